"""The language in which a commissioning command speaks."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from rules.catalogue import Language

LanguageOption = Annotated[
    Language | None, typer.Option(help="Of this command's words. Default: the site's, or en.")
]


def worded_site_error(error: InputError, file: Path, language: Language | None) -> InputError:
    """The usual complaints about a site file, in its language although it is not valid."""
    from monitor.commissioning.findings import worded
    from monitor.config.loading import read_toml
    from monitor.presentation.wording import Wording

    with suppress(InputError, KeyError, TypeError):
        language = language or ("uk" if read_toml(file)["site"]["language"] == "uk" else "en")
    return InputError(worded(str(error), Wording(language or "en")))
