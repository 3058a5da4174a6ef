"""`wayside user`"""

import sys
from typing import Annotated

import typer

from monitor.cli.accounts import HubPath, RoleChoice, RoleOption, accounts_of

command = typer.Typer(help="Manage who can log in to the dashboard.", no_args_is_help=True)


@command.command()
def add(file: HubPath, name: str, role: RoleOption = RoleChoice.viewer) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    with accounts_of(file) as accounts:
        accounts.add_user(name, role.value, _password())
    print(f"added the {role} {name}", file=sys.stderr)


@command.command("list")
def list_users(file: HubPath) -> None:
    """List the users and their roles."""
    with accounts_of(file) as accounts:
        for user in accounts.users():
            print(f"{user.name}\t{user.role}")


@command.command()
def password(file: HubPath, name: str) -> None:
    """Set a new password, and end the user's logins."""
    with accounts_of(file) as accounts:
        accounts.set_password(name, _password())


@command.command()
def role(file: HubPath, name: str, role: Annotated[RoleChoice, typer.Argument()]) -> None:
    """Change a user's role, and end the user's logins."""
    with accounts_of(file) as accounts:
        accounts.set_role(name, role.value)


@command.command()
def remove(file: HubPath, name: str) -> None:
    """Remove a user. The audit trail keeps the name."""
    with accounts_of(file) as accounts:
        accounts.remove_user(name)
        if not accounts.users():
            print("no user is left: a dashboard on loopback now needs no login", file=sys.stderr)


def _password() -> str:
    from drivers.text import decode_text

    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return decode_text(sys.stdin.buffer.read(16_384), "the password").rstrip("\r\n")
