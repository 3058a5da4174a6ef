"""`wayside install`, as a dry run and under a root of the test's own. No service is started."""

import stat
import subprocess
from pathlib import Path

import pytest

from monitor.config.site_or_hub import load_site_or_hub
from tests.support.processes import program, wayside

SITE = """# The south station
[site]
id = "south"
[sources.rack]
driver = "ad7714"
port = "/dev/wayside-board"
[mqtt]
host = "127.0.0.1"
username = "south"
password = { file = "secrets/mqtt" }
"""
PROGRAM = "/opt/way side/bin/wayside"


@pytest.fixture
def site(tmp_path):
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets/mqtt").write_text("swordfish")
    (tmp_path / "south.sheets.json").write_text("{}")
    (tmp_path / "south.toml").write_text(SITE)
    return tmp_path / "south.toml"


def install(site, *flags, status=0):
    root = site.parent / "root"
    return wayside("install", site, "--root", root, "--program", PROGRAM, *flags, status=status)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_station_is_installed_with_the_files_that_it_names(site):
    assert "swordfish" not in install(site).stdout
    root = site.parent / "root"
    settings, units = root / "etc/wayside", root / "etc/systemd/system"
    installed = load_site_or_hub(settings / "site.toml")
    assert installed.state_dir == Path("/var/lib/wayside/site-south")
    assert installed.mqtt.password.reveal("") == "swordfish"
    assert (settings / "site.toml").read_text().startswith("# The south station")
    assert (settings / "site.sheets.json").exists() and site.read_text() == SITE
    assert (mode(settings), mode(settings / "secrets/mqtt")) == (0o2750, 0o640)
    unit = (units / "wayside-station.service").read_text()
    assert f'\nExecStart="{PROGRAM}" run /etc/wayside/site.toml\n' in unit
    wanted = units / "multi-user.target.wants/wayside-station.service"
    assert wanted.readlink() == Path("/etc/systemd/system/wayside-station.service")
    users = [program("systemd-sysusers"), f"--root={root}", "--dry-run"]
    assert "'wayside'" in subprocess.run(users, capture_output=True, text=True, check=True).stderr


def test_an_installed_file_that_was_edited_is_not_lost(site):
    install(site)
    assert "write:" not in install(site).stdout
    installed = site.parent / "root/etc/wayside/site.toml"
    edited = installed.read_text() + "# Calibrated\n"
    installed.write_text(edited)
    assert "add --force" in install(site, status=2).stderr and installed.read_text() == edited
    install(site, "--force")
    assert installed.with_name("site.toml.bak").read_text() == edited != installed.read_text()


def test_a_dry_run_shows_the_steps_and_writes_nothing(site):
    site.write_text('[mqtt]\nhost = "127.0.0.1"\nusername = "hub"\npassword = { env = "WORD" }\n')
    assert "root/etc/wayside/hub.toml" in install(site, "--dry-run").stdout
    assert not (site.parent / "root").exists()
    flags = ["--dry-run", "--force", "--program", PROGRAM, "--language", "uk"]
    output = wayside("install", site, *flags).stdout
    assert "виконати: systemctl enable wayside-hub.service" in output
    assert "WORD у /etc/wayside/hub.env" in output


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("secrets/mqtt", "/home/olena/mqtt", "cannot see /home/olena/mqtt"),
        ("secrets/mqtt", "../mqtt", "Write its full path"),
        ("/dev/wayside-board", "tty", "Write its full path"),
        ("driver", "drover", "driver should be"),
    ],
)
def test_a_service_that_could_not_work_is_refused(site, old, new, cause):
    site.write_text(SITE.replace(old, new))
    assert cause in install(site, status=2).stderr
    assert not (site.parent / "root").exists()


def test_a_program_in_a_home_folder_is_refused(site):
    done = install(site, "--program", "/home/olena/.venv/bin/wayside", status=2)
    assert "Install the program in /opt/wayside" in done.stderr
