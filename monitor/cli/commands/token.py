"""`wayside token`"""

import time

import typer

from monitor.cli.accounts import HubPath, RoleChoice, RoleOption, accounts_of

command = typer.Typer(help="Manage the API's tokens.", no_args_is_help=True)


@command.command()
def add(file: HubPath, name: str, role: RoleOption = RoleChoice.viewer) -> None:
    """Make a token and print it. It cannot be shown again."""
    with accounts_of(file) as accounts:
        print(accounts.add_token(name, role.value, time.time()))


@command.command("list")
def list_tokens(file: HubPath) -> None:
    """List the tokens' names and roles."""
    with accounts_of(file) as accounts:
        for token in accounts.tokens():
            print(f"{token.name}\t{token.role}")


@command.command()
def remove(file: HubPath, name: str) -> None:
    """Revoke a token at once."""
    with accounts_of(file) as accounts:
        accounts.remove_token(name)
