"""The folder of outside recordings, which are not part of the project."""

import os
from pathlib import Path

import pytest

NO_OUTSIDE_DATA = "the outside recordings are absent: set WAYSIDE_DATA to their folder"


def outside_folder():
    beside = Path(__file__).resolve().parents[3] / "shared" / "data"
    folder = Path(os.environ.get("WAYSIDE_DATA", beside))
    if not folder.is_dir():
        pytest.skip(NO_OUTSIDE_DATA)
    return folder
