"""The hub store's format. The files `<version>_*.sql` together make one migration."""

import sqlite3
from functools import cache
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from monitor.storage.database import open_database

STORE_NAME = "hub.sqlite"


@cache
def _migrations() -> list[str]:
    scripts = sorted((f for f in files(__name__).iterdir() if f.name.endswith(".sql")), key=str)
    return [
        "\n".join(script.read_text(encoding="utf-8") for script in step)
        for _, step in groupby(scripts, lambda script: script.name.partition("_")[0])
    ]


def open_store(state_dir: Path) -> sqlite3.Connection:
    """A new connection to the hub's store."""
    return open_database(state_dir / STORE_NAME, _migrations())
