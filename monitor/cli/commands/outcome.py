"""`wayside outcome`"""

from typing import Annotated, Literal

import typer

from monitor.cli.hub_options import DEFAULT_HUB, CaFile, Episode, HubAddress, OnlySite, TokenFile

command = typer.Typer(
    help="Say what came of an alarm, and see track records.", no_args_is_help=True
)

_LISTS = {
    "nuisances": "Worst nuisance alarms",
    "codes": "By code",
    "causes": "By likely cause",
    "assets": "By asset",
}


@command.command("set")
def set_outcome(
    site: str,
    asset: str,
    code: str,
    outcome: Literal["confirmed", "nothing_found", "own_work"],
    found: Annotated[
        str, typer.Option(help="With confirmed: what was found. Default: the alarm's likely cause.")
    ] = "",
    comment: Annotated[str, typer.Option(help="For the audit trail.")] = "",
    episode: Episode = None,
    hub: HubAddress = DEFAULT_HUB,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Set the outcome of an alarm, which also acknowledges it. Needs an operator."""
    from monitor.cli.hub_client import HubClient

    raised = {"site": site, "asset": asset, "code": code, "episode": episode}
    said = {"outcome": outcome, "found": found, "comment": comment}
    HubClient(hub, token_file, ca_file).post("/api/alarms/outcome", **raised, **said)


@command.command("record")
def show_records(
    site: OnlySite = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    hub: HubAddress = DEFAULT_HUB,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Print the worst nuisance alarms, and the track record of each code, cause and asset."""
    import json

    from monitor.cli.alarm_lines import harmless, record_text
    from monitor.cli.hub_client import HubClient

    records = HubClient(hub, token_file, ca_file).get("/api/track-record", site=site)
    if as_json:
        print(json.dumps(records))
        return
    for name, title in _LISTS.items():
        print(f"{title}:" if records[name] else f"{title}: none")
        for record in records[name]:
            names = filter(None, map(record.get, ("site", "asset", "code", "cause")))
            print(f"  {harmless('  '.join(names))}: {record_text(record)}")
