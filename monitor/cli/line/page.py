"""The studies as one page that needs nothing beside it."""

from collections.abc import Sequence

from monitor.cli.line import wording
from monitor.cli.line.plots import plots
from monitor.cli.line.subjects import Subject
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording


def page(subjects: Sequence[Subject], words: Wording) -> str:
    return fill("line.html", words, subjects=subjects, wording=wording, plots=plots)
