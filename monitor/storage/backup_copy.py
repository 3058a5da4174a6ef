"""The copy that a command keeps of a file which it is about to change."""

import stat
from pathlib import Path

from monitor.storage.output_file import OutputFile


def free_backup_name(path: Path) -> Path:
    """`NAME.bak`, for the newest copy. Earlier copies become `NAME.bak.1`, `.2` and so on."""
    backup = path.with_name(f"{path.name}.bak")
    if backup.is_file() and backup.read_bytes() != path.read_bytes():
        names = (each.name.rpartition(".") for each in path.parent.iterdir())
        taken = (int(end) for name, _, end in names if name == backup.name and end.isdecimal())
        number = 1 + max(taken, default=0)
        backup.rename(f"{backup}.{number}")
    return backup


def back_up(path: Path) -> None:
    """The copy has the file's permissions, because a site file may hold a password."""
    with OutputFile(free_backup_name(path)).drafted() as draft:
        draft.chmod(path.stat().st_mode | stat.S_IWUSR)
        draft.write_bytes(path.read_bytes())
