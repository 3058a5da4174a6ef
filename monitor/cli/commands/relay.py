"""`wayside relay`"""

from pathlib import Path
from typing import Annotated

import typer

from rules.catalogue import Language


def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="CSV, WAV or COMTRADE.")],
    constants: Annotated[
        Path, typer.Argument(metavar="RELAY.toml", help="The relay's constants and channels.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a contact.")] = False,
    language: Annotated[Language, typer.Option(help="Of the text.")] = "en",
) -> None:
    """Find each contact's follow-through and pressure from a bench recording of one pick-up."""
    import json
    from dataclasses import asdict

    from monitor.cli.relay_bench import as_text, measure
    from monitor.presentation.wording import Wording

    found, misfit_pct = measure(recording, constants)
    if not as_json:
        print(as_text(found, misfit_pct, Wording(language)))
        return
    for each in found:
        fields = asdict(each) | {"certain": each.certain, "unbalanced_pct": misfit_pct}
        rounded = {k: round(v, 3) if isinstance(v, float) else v for k, v in fields.items()}
        print(json.dumps(rounded, ensure_ascii=False))
