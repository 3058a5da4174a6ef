"""The board's bytes written out from its description, and a board on a pty."""

import os
import threading
import time
import tty
from contextlib import suppress


def frame(*volts):
    data = bytearray()
    for converter, value in enumerate(volts):
        code = min(2**24 - 1, max(0, round((value / 10 + 1) * 2**23)))
        data += bytes(converter << 6 | code >> shift & 0x3F for shift in (18, 12, 6, 0))
    return bytes(data)


class PtyBoard:
    """Streams `self.volts` in bursts, as a USB adapter does. `port` is a link, as udev makes."""

    def __init__(self, port, volts=(0, 0, 0, 0), rate_hz=150):
        self.port, self.volts, self.rate_hz = port, volts, rate_hz
        self.mute = False
        self.received = b""

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(self._slave))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._stream, daemon=True)
        self._thread.start()
        return self

    def unplug(self):
        self._unplugged.set()
        self._thread.join()
        self.port.unlink()
        os.close(self._master)
        os.close(self._slave)

    def _stream(self):
        began, sent = time.monotonic(), 0
        while not self._unplugged.wait(0.016):
            due = int((time.monotonic() - began) * self.rate_hz)
            with suppress(BlockingIOError):
                if not self.mute:
                    os.write(self._master, frame(*self.volts) * (due - sent))
            with suppress(BlockingIOError):
                self.received += os.read(self._master, 100)
            sent = due

    def __enter__(self):
        return self.plug()

    def __exit__(self, *_):
        self.unplug()
