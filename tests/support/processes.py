"""Real programs for tests: the installed `wayside` command, and servers on loopback."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from paho.mqtt import client as paho

from tests.support import warm_start

WAYSIDE = Path(sys.executable).parent / "wayside"


def wayside(*arguments, status=0, **options):
    """Run a command to its end, and check its exit status and that it shows no traceback."""
    done = warm_start.run([WAYSIDE, *map(str, arguments)], 200, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def analyze(site_file, *flags):
    """The events of `wayside analyze --json`."""
    lines = wayside("analyze", site_file, "--json", *flags).stdout.splitlines()
    return [json.loads(line) for line in lines]


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if not found:
        pytest.skip(f"{name} is not installed")
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, what="the condition", timeout_s=60):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


@contextmanager
def in_background(coroutine):
    """Run it on a thread's own event loop for the length of the block, and give its task."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(coroutine)

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield task
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


def http_get(url):
    with urllib.request.urlopen(url, timeout=20) as response:
        return response.read().decode()


class Processes:
    """Each started process has `.log`, the file that takes its output."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *command, **options):
        log = self.folder / f"{len(self._started)}-{Path(command[0]).name}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, **options
            )
        process.log = log
        self._started.append(process)
        return process

    def wayside(self, *arguments, **options):
        return self.start(WAYSIDE, *arguments, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            process.kill()
            process.wait()
            print(f"--- {process.log.name}\n{process.log.read_text()[-3000:]}")


class _Server:
    def __init__(self, processes):
        self.processes = processes
        self.port = free_port()

    def start(self):
        self.process = self.processes.start(*self.command())
        eventually(lambda: listening(self.port), type(self).__name__)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Mosquitto(_Server):
    def __init__(self, processes, settings="allow_anonymous true"):
        super().__init__(processes)
        self.settings = settings

    def command(self):
        file = self.processes.folder / f"mosquitto-{self.port}.conf"
        head = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n"
        file.write_text(f"{head}{self.settings}\n")
        return program("mosquitto"), "-c", file


class VictoriaMetrics(_Server):
    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def command(self):
        return (
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.processes.folder / f'victoria-{self.port}'}",
            "-retentionPeriod=100y",
        )

    def export(self, selector):
        """Every stored series that matches, as {"metric", "values", "timestamps"}."""
        http_get(f"{self.url}/internal/force_flush")
        query = urllib.parse.urlencode({"match[]": selector})
        lines = http_get(f"{self.url}/api/v1/export?{query}").splitlines()
        return [json.loads(line) for line in lines]


class Subscriber:
    """A plain MQTT client, as an integrator would write. Each payload also gets its `topic`."""

    def __init__(self, port):
        self._heard = []
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe("wayside/v1/#", 1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._hear
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(30)

    def _hear(self, _client, _data, message):
        if message.payload:
            self._heard.append(json.loads(message.payload) | {"topic": message.topic})

    def all(self, **fields):
        return [event for event in list(self._heard) if fields.items() <= event.items()]

    def wait(self, **fields):
        return eventually(lambda: self.all(**fields), fields)[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
