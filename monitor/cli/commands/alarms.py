"""`wayside alarms`"""

from typing import Annotated

import typer

from monitor.cli.hub_options import DEFAULT_HUB, CaFile, OnlySite, TokenFile


def command(
    hub: Annotated[
        str,
        typer.Argument(
            envvar="WAYSIDE_URL", help="The dashboard's address, or the hub's or site's file."
        ),
    ] = DEFAULT_HUB,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on printing changes.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one alarm a line.")] = False,
    site: OnlySite = None,
    priority: Annotated[str | None, typer.Option(help="Only critical, high or low.")] = None,
    lang: Annotated[str | None, typer.Option(help="Alarm texts in en or uk.")] = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """List a hub's current alarms, the most pressing first."""
    from functools import partial

    from monitor.cli.alarm_lines import follow_alarms, print_alarms
    from monitor.cli.hub_client import HubClient

    client = HubClient(hub, token_file, ca_file)
    fetch = partial(client.alarms, site=site, priority=priority, lang=lang)
    if follow:
        follow_alarms(fetch, as_json)
    else:
        print_alarms(fetch(), as_json)
