"""Carries out the plan of `wayside install`, and says what it does."""

import os
import shlex
import subprocess
from pathlib import Path

from drivers.errors import InputError
from monitor.commissioning.service import SETTINGS, UNITS, Plan
from monitor.presentation.wording import Wording
from monitor.storage.backup_copy import free_backup_name
from monitor.storage.output_file import OutputFile

# New files take the folder's group, so the service can still read one that a command rewrites.
_FOLDER_MODE, _SETTINGS_MODE, _SYSTEM_MODE = 0o2750, 0o640, 0o644


def install(
    plan: Plan, source: Path, root: Path | None, w: Wording, *, dry_run: bool, force: bool
) -> None:
    """Under a `root`, no program is run: that system makes the service's user when it starts."""

    def placed(path: Path) -> Path:
        return root / path.relative_to("/") if root else path

    wanted = {placed(path): data for path, data in (plan.settings | plan.system).items()}
    differing = [path for path, data in wanted.items() if _held(path) not in (None, data)]
    problems = list(plan.problems)
    if not force:
        # Anything there may have been calibrated or edited since it was installed.
        problems += [
            w("{file} exists and differs. To replace it, add --force", file=path)
            for path in differing
            if path.resolve() != source.resolve()
        ]
    for path, data in wanted.items():
        print(
            w("unchanged: {file}", file=path)
            if _held(path) == data
            else w("write: {file}", file=path)
        )
    commands = [] if root else plan.commands
    for line in (*(w("run: {command}", command=shlex.join(c)) for c in commands), *plan.notes):
        print(line)
    if not (root or dry_run):
        if not Path("/run/systemd/system").is_dir():
            problems.append(w("systemd is not running on this computer"))
        if os.geteuid():
            problems.append(w("only root can install a service: run this command with sudo"))
    if problems:
        head = w("Nothing was written. Problems to correct: {n}", n=len(problems))
        raise InputError("\n".join([head, *problems]))
    if dry_run:
        print(w("Nothing was written, as this is a dry run."))
        return

    for path, data in wanted.items():
        private = path.is_relative_to(placed(SETTINGS))
        for folder in reversed(path.parents):
            own = folder.is_relative_to(placed(SETTINGS))
            if own or not folder.exists():
                folder.mkdir(exist_ok=True)
                folder.chmod(_FOLDER_MODE if own else 0o755)
        mode = _SETTINGS_MODE if private else _SYSTEM_MODE
        if path in differing:
            _write(free_backup_name(path), path.read_bytes(), mode)
        _write(path, data, mode)
    if root:
        link = placed(UNITS / "multi-user.target.wants" / plan.unit)
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(UNITS / plan.unit)
    for command in commands:
        if subprocess.run(command, check=False).returncode:
            failed = shlex.join(command)
            raise OSError(
                w("`{command}` failed. See `journalctl -u {unit}`", command=failed, unit=plan.unit)
            )
    print(w("Installed {unit}. From now on, edit {file}.", unit=plan.unit, file=plan.file))


def _held(path: Path) -> bytes | None:
    """None too where this user may not look, as in a dry run without sudo."""
    try:
        return path.read_bytes()
    except OSError:
        return None


def _write(path: Path, data: bytes, mode: int) -> None:
    with OutputFile(path).drafted() as draft:
        draft.chmod(mode)
        draft.write_bytes(data)
