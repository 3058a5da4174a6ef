"""Runs the installed command in a fork of a process that has already imported the libraries.

Importing them takes longer than most commands do. The product itself is imported anew each time.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

_LIBRARIES = """
    aiomqtt apprise babel.dates babel.messages.pofile babel.numbers babel.support fastapi
    influxdb_client jinja2 numpy openpyxl pydantic.main pydantic.type_adapter rich.progress
    rich.table scipy.signal soundfile typer
"""
_STREAMS = ("stdin", "stdout", "stderr")
_in_use = threading.Lock()


def run(command, timeout_s, **options):
    """As `subprocess.run` with text output. Anything unusual gets an ordinary process."""
    if options.keys() - {"cwd", "input"} or not _in_use.acquire(blocking=False):
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout_s, **options)
    try:
        with TemporaryDirectory() as folder:
            stdin, *outputs = (Path(folder, name) for name in _STREAMS)
            stdin.write_text(options.get("input") or "")
            cwd = Path(options.get("cwd") or ".").resolve()
            order = [command, dict(os.environ), cwd, folder, timeout_s]
            print(json.dumps(order, default=str), file=_parent().stdin, flush=True)
            status = int(_parent().stdout.readline())
            return subprocess.CompletedProcess(command, status, *map(Path.read_text, outputs))
    except BaseException:
        # Its answer to this order would be taken for that to the next.
        _parent().kill()
        _parent.cache_clear()
        raise
    finally:
        _in_use.release()


@cache
def _parent():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-P", __file__], text=True, **pipes)
    atexit.register(process.communicate)
    return process


def _serve():
    for name in _LIBRARIES.split():
        import_module(name)
    gc.freeze()
    while order := sys.stdin.readline():
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        sys.argv, environment, cwd, folder, timeout_s = json.loads(order)
        signal.alarm(timeout_s)
        os.environ.clear()
        os.environ.update(environment)
        os.chdir(cwd)
        for number, name in enumerate(_STREAMS):
            os.dup2(os.open(Path(folder, name), os.O_RDWR | os.O_CREAT), number)
        runpy.run_path(sys.argv[0], run_name="__main__")
        return


if __name__ == "__main__":
    _serve()
