"""`wayside feeds`"""

from pathlib import Path
from typing import Annotated

import typer

command = typer.Typer(help="Try the notification feeds.", no_args_is_help=True)


@command.command("test")
def send_trial(
    file: Annotated[Path, typer.Argument(metavar="HUB.toml", help="A hub file or a site file.")],
    name: Annotated[str | None, typer.Argument(help="One feed. By default, all.")] = None,
) -> None:
    """Send a test message, and say whether each service took it."""
    from drivers.errors import InputError
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.feeds.channel import UndeliveredError, open_channels
    from monitor.hub.feeds.wording import trial_message

    feeds = [feed for feed in load_site_or_hub(file).feeds if name in (None, feed.name)]
    if not feeds:
        raise InputError(f"{file}: no [[feeds]] table" + (f" is named {name!r}" if name else ""))
    failed = False
    for channel in open_channels(feeds):
        try:
            channel.send(trial_message(channel.settings))
            print(f"{channel.label}: sent")
        except UndeliveredError as error:
            print(f"{channel.label}: not sent: {error}")
            failed = True
    raise typer.Exit(1 if failed else 0)
