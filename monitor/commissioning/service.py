"""What installing a station or a hub under systemd takes. Planning it changes nothing."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from pydantic import BaseModel

from monitor.commissioning.merging import Record
from monitor.commissioning.site_editing import SiteFile
from monitor.config.hub import HubFile
from monitor.config.loading import validate
from monitor.config.secrets import Secret
from monitor.config.site import Site, parse_site
from monitor.presentation.wording import Wording

SETTINGS = Path("/etc/wayside")
STATE = Path("/var/lib/wayside")
UNITS = Path("/etc/systemd/system")
_USERS = Path("/etc/sysusers.d/wayside.conf")
_GROUP_RULE = Path("/etc/tmpfiles.d/wayside.conf")
# The units have ProtectHome and PrivateTmp.
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


@dataclass(slots=True)
class Plan:
    unit: str
    file: Path
    """The site file or hub file that the service reads."""
    settings: dict[Path, bytes] = field(default_factory=dict)
    """The user's own files. Only the service's group may read them."""
    system: dict[Path, bytes] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """Each would keep the service from working."""
    notes: list[str] = field(default_factory=list)

    @property
    def commands(self) -> list[list[str]]:
        return [
            ["systemd-sysusers", str(_USERS)],
            ["systemd-tmpfiles", "--create", str(_GROUP_RULE)],
            ["systemctl", "daemon-reload"],
            ["systemctl", "enable", self.unit],
            ["systemctl", "restart", self.unit],
        ]


def plan_service(path: Path, tables: Site | HubFile, program: Path | None, w: Wording) -> Plan:
    """`tables` were read from `path`, and the service runs `program`, or else this one."""
    role, head = ("station", "site") if isinstance(tables, Site) else ("hub", "hub")
    plan = Plan(f"wayside-{role}.service", SETTINGS / f"{head}.toml")
    file = SiteFile.open(path)
    if not tables.state_dir.is_relative_to(STATE) or "state_dir" not in file.values().get(head, {}):
        # Named in the file, so that commands run by hand find the folder that the unit gives.
        name = f"site-{quote(tables.site.id, safe='')}" if isinstance(tables, Site) else "hub"
        file.set((head, "state_dir"), str(STATE / name))
        if tables.state_dir.exists() and not tables.state_dir.is_relative_to(STATE):
            plan.notes.append(
                w(
                    "The service does not use the state in {folder}. To keep it, use `wayside "
                    "backup` and `wayside restore`.",
                    folder=tables.state_dir,
                )
            )
    plan.settings[plan.file] = file.text.encode()
    if Record.path_of(path).is_file():
        plan.settings[Record.path_of(plan.file)] = Record.path_of(path).read_bytes()
    values = file.values()
    moved = (
        parse_site(values, plan.file) if head == "site" else validate(HubFile, values, plan.file)
    )
    for value in dict.fromkeys(_paths_and_variables(moved)):
        if isinstance(value, Path):
            _bring(value, path, plan, w)
        else:
            where = SETTINGS / f"{role}.env"
            plan.notes.append(w("Set the variable {name} in {file}.", name=value, file=where))
    this = [Path(sys.argv[0]).resolve(), Path(sys.executable).resolve(), Path(__file__)]
    parts = [program.absolute()] if program else this
    if hidden := next(filter(_is_hidden, parts), None):
        plan.problems.append(
            w(
                "the service cannot see {file}. Install the program in /opt/wayside, and run "
                "this command from there",
                file=hidden,
            )
        )
    own_files = files(__package__) / "systemd"
    unit = (own_files / plan.unit).read_text("utf-8")
    plan.system = {
        _USERS: (own_files / "wayside.sysusers").read_bytes(),
        _GROUP_RULE: f"Z {SETTINGS} - - wayside\n".encode(),
        UNITS / plan.unit: unit.replace("/usr/bin/env wayside", _quoted(parts[0])).encode(),
    }
    return plan


def _bring(named: Path, path: Path, plan: Plan, w: Wording) -> None:
    """A file that is named by a relative path is copied, to stay beside the one that names it."""
    if _is_hidden(named):
        plan.problems.append(
            w("the service cannot see {file}. Move it to {folder}", file=named, folder=SETTINGS)
        )
    elif named.is_relative_to(SETTINGS) and path.absolute().parent != SETTINGS:
        relative = named.relative_to(SETTINGS)
        if ".." not in relative.parts and (own := path.parent / relative).is_file():
            plan.settings[named] = own.read_bytes()
        elif not os.path.lexists(named):
            plan.problems.append(
                w("{file} is no file beside {site}. Write its full path", file=relative, site=path)
            )


def _is_hidden(path: Path) -> bool:
    return any(map(path.is_relative_to, _HIDDEN))


def _paths_and_variables(value: object) -> Iterator[Path | str]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Secret) and value.env:
        yield value.env
    elif isinstance(value, BaseModel | dict):
        yield from _paths_and_variables(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _paths_and_variables(each)


def _quoted(program: Path) -> str:
    return '"' + str(program).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
