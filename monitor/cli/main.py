"""The entry point: finds the commands, and turns failures into messages and exit statuses."""

import io
import logging
import os
import sqlite3
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from drivers.errors import DeviceError, InputError
from monitor.cli import commands

log = logging.getLogger(__name__)

_SERVICES = ("demo", "hub", "run")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("wayside-monitor"))
        raise typer.Exit


def _options(
    context: typer.Context,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log in detail.")] = False,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Diagnostics for track circuits, point machines and traction interference."""
    stamp = "%(asctime)s " if context.invoked_subcommand in _SERVICES else ""
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", level=logging.WARNING)
    for package in ("drivers", "monitor"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else logging.INFO)


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def main() -> None:
    # The matrices here are small: BLAS threads would only spin, on computers with few cores.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A terminal or a locale may have no Cyrillic. That must not cost the whole result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="wayside")
    except (InputError, DeviceError, OSError, sqlite3.Error) as error:
        log.debug("the command failed", exc_info=True)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
