"""The one template environment, for the dashboard and for pages that are saved and printed."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PrefixLoader, StrictUndefined

from monitor.kinds import KINDS
from monitor.presentation.wording import Wording

_MONITOR = Path(__file__).parents[1]


@cache
def environment() -> Environment:
    """It finds every `templates` folder. A kind's templates are named like `point/page.html`."""
    own = {kind.name: Path(str(files(kind.package) / "templates")) for kind in KINDS}
    shared = sorted(set(_MONITOR.glob("**/templates")) - set(own.values()))
    of_kinds = PrefixLoader({name: FileSystemLoader(folder) for name, folder in own.items()})
    templates = Environment(
        loader=ChoiceLoader([FileSystemLoader(shared), of_kinds]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals["plotly_script"] = _plotly_script
    return templates


def fill(template: str, words: Wording, /, **values: object) -> str:
    """A template knows the reader's wording as `w`."""
    return environment().get_template(template).render(w=words, **values)


def _plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
