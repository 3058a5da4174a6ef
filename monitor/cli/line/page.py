"""The studies as one page that needs nothing beside it."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from monitor.cli.line import wording
from monitor.cli.line.plots import plots
from monitor.cli.line.subjects import Subject
from monitor.hub.web.wording import Wording


def page(subjects: Sequence[Subject], say: wording.Words) -> str:
    # It is printed on the same paper as the reports.
    loader = ChoiceLoader([PackageLoader("monitor.cli.line"), PackageLoader("monitor.hub.reports")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return templates.get_template("line.html").render(
        subjects=subjects,
        say=say,
        w=Wording(say.language, None),
        wording=wording,
        plots=plots,
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
