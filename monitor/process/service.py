"""Running as a service: signals, and systemd's readiness and watchdog."""

import asyncio
import os
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress


class Service:
    """What a long-running command hears from, and tells to, whatever started it."""

    def __init__(self) -> None:
        self.stop = asyncio.Event()
        """Set by SIGTERM and SIGINT."""
        self.reload = asyncio.Event()
        """Set by SIGHUP."""

    def ready(self) -> None:
        _notify("READY=1")

    def alive(self) -> None:
        """Reset the watchdog. Call every few seconds, and only while the real work advances."""
        _notify("WATCHDOG=1")

    async def wait(self, seconds: float) -> bool:
        """Sleep, and say whether the service should go on."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stop.wait(), seconds)
        return not self.stop.is_set()


def run_service(main: Callable[[Service], Awaitable[None]]) -> None:
    """Run `main`, which should return once the service's `stop` is set."""

    async def with_signals() -> None:
        service = Service()
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, service.stop.set)
        loop.add_signal_handler(signal.SIGINT, service.stop.set)
        loop.add_signal_handler(signal.SIGHUP, service.reload.set)
        await main(service)

    try:
        asyncio.run(with_signals())
    except ExceptionGroup as group:
        # A task group wraps the failure of one part. The command line needs the failure itself.
        failure: Exception = group
        while isinstance(failure, ExceptionGroup):
            failure = failure.exceptions[0]
        raise failure from None


def _notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, suppress(OSError):
        channel.setblocking(False)
        channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
