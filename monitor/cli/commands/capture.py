"""`wayside capture`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.hub_options import DEFAULT_HUB, CaFile, Episode, HubAddress, OnlySite, TokenFile

command = typer.Typer(help="Get black-box captures through a hub.", no_args_is_help=True)

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="A new folder.")]

_POLL_S = 0.5
_REFUSALS = {
    "none": "the station has no capture of this raise",
    "too_large": "the capture is over retention.capture_max_mb or black_box.send_max_mb",
    "unreadable": "the capture could not be read, or was damaged on its way",
}


@command.command("fetch")
def fetch_capture(
    site: str,
    asset: str,
    code: str,
    output: Folder,
    episode: Episode = None,
    wait_s: Annotated[float, typer.Option(min=0, help="How long to wait for the station.")] = 600,
    hub: HubAddress = DEFAULT_HUB,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Fetch an alarm's capture from its station, and print the site file that replays it."""
    import time

    from monitor.cli.downloads import check_new, download_folder
    from monitor.cli.hub_client import HubClient

    check_new(output)
    client, which = (
        HubClient(hub, token_file, ca_file),
        {"site": site, "asset": asset, "code": code},
    )
    # Named now, since the alarm may be raised again during the transfer.
    raised = which | {"episode": episode or client.get("/api/alarm", **which)["episode"]}
    if client.get("/api/capture", **raised)["state"] not in ("waiting", "held"):
        client.post("/api/capture/fetch", **raised)
    deadline = time.monotonic() + wait_s
    while (state := client.get("/api/capture", **raised)["state"]) == "waiting":
        if time.monotonic() >= deadline:
            raise OSError("the capture has not come yet. The hub goes on: run this again later")
        time.sleep(_POLL_S)
    if state != "held":
        raise OSError(_REFUSALS.get(state, "the hub has dropped the request"))
    download_folder(client, "/api/capture.zip", raised, output)
    print(*output.glob("*/site.toml"))


@command.command("export")
def export_cases(
    output: Folder,
    site: OnlySite = None,
    hub: HubAddress = DEFAULT_HUB,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write each fetched capture that has an outcome as a case that `wayside analyze` replays."""
    import json

    from monitor.cli.alarm_lines import harmless
    from monitor.cli.downloads import check_new, download_folder
    from monitor.cli.hub_client import HubClient

    check_new(output)
    download_folder(HubClient(hub, token_file, ca_file), "/api/cases.zip", {"site": site}, output)
    cases = json.loads((output / "cases.json").read_bytes())["cases"]
    whole = [case for case in cases if case["folder"]]
    for case in whole:
        print(
            harmless(f"{output / case['folder'] / 'site.toml'}  {case['outcome']}  {case['found']}")
        )
    print(f"cases: {len(whole)}; outcomes with no fetched capture: {len(cases) - len(whole)}")
