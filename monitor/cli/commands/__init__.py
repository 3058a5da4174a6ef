"""One module a command, named after it. Each exposes `command`: a function or a `typer.Typer`.

Modules import their heavy dependencies inside the function, so that `--help` answers at once.
"""
