"""The option by which a commissioning command is told its language."""

from typing import Annotated

import typer

from rules.catalogue import Language

LanguageOption = Annotated[
    Language | None, typer.Option(help="Of this command's words. Default: the site's, or en.")
]
