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
    from monitor.cli.feed_sending import send_to_feeds
    from monitor.hub.feeds.wording import trial_message

    send_to_feeds(file, name, lambda channel: channel.send(trial_message(channel.settings)))
