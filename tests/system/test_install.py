"""The product installed outside the checkout, from a wheel and from a git URL."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.cli.test_analyze import site_file
from tests.support.processes import eventually, free_port, http_get, program

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(*arguments, cwd):
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", *arguments, *offline, cwd=cwd)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_and_analyze_run(tmp_path, processes, origin):
    copy, target, git = tmp_path / "copy", tmp_path / "installed", program("git")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    if origin == "wheel":
        pip("wheel", copy, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        shutil.copy(ROOT / ".gitignore", copy)
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            run(git, *command, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    pip("install", "--target", target, requirement, cwd=tmp_path)
    shutil.rmtree(copy)

    # Libraries are borrowed by path, which leaves out the editable install of the checkout.
    venv.create(tmp_path / "bare")
    (packages,) = tmp_path.glob("bare/lib/*/site-packages")
    libraries = [path for path in sys.path if path.endswith("-packages")]
    (packages / "borrowed.pth").write_text("\n".join([str(target), *libraries]))
    python = tmp_path / "bare/bin/python"
    assert str(ROOT) not in run(python, "-c", "import sys; print(sys.path)", cwd=target).split("'")
    wayside = [python, target / "bin/wayside"]

    summary = run(*wayside, "analyze", site_file(tmp_path), "--report", "out.html", cwd=tmp_path)
    assert "FR4" in summary and "FR4" in (tmp_path / "out.html").read_text()
    port = free_port()
    demo = processes.start(*wayside, "demo", "--port", port, cwd=tmp_path)
    eventually(lambda: f":{port}" in demo.log.read_text(), "the dashboard's address")
    eventually(lambda: '"code"' in http_get(f"http://127.0.0.1:{port}/api/alarms"), "an alarm")
    assert "<html" in http_get(f"http://127.0.0.1:{port}/")
    demo.terminate()
    assert demo.wait(30) == 0
    assert "Traceback" not in demo.log.read_text()
