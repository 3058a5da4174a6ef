"""PortAudio lists the devices only when it starts, and starting it again ends every stream."""

import json
import math
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_LOOK_EVERY_S = 5.0
_LONGEST_WAIT_S = 5.0
_LOOK = "import json, sys, sounddevice; sounddevice.check_input_settings(**json.loads(sys.argv[1]))"


class DeviceList:
    """Shared by all audio sources, so that one can have the list read again."""

    def __init__(self) -> None:
        self.restarting = False
        """Every stream should close now, and open again."""
        self._streams = 0
        self._looked_s: dict[str, float] = {}
        self._changed = threading.Condition()

    @contextmanager
    def stream(self, library: Any, **settings: Any) -> Iterator[None]:
        """An input stream. PortAudio may be called by only one thread at a time."""
        with self._changed:
            self._changed.wait_for(lambda: not self.restarting)
            stream = library.InputStream(**settings)
            self._streams += 1
        try:
            with self._changed:
                stream.start()
            yield
        finally:
            with self._changed:
                stream.close()
                self._streams -= 1
                self._changed.notify_all()

    def refresh(self, library: Any, **wanted: Any) -> None:
        """Read the list again. Other cards are interrupted only if the wanted one is there."""
        if self._streams and not self._is_present(json.dumps(wanted)):
            return
        with self._changed:
            self.restarting = True
            try:
                if self._changed.wait_for(lambda: not self._streams, _LONGEST_WAIT_S):
                    # sounddevice has no public call for this.
                    with suppress(library.PortAudioError):
                        library._terminate()
                    library._initialize()
            finally:
                self.restarting = False
                self._changed.notify_all()

    def _is_present(self, wanted: str) -> bool:
        """A new process has a new list."""
        if time.monotonic() < self._looked_s.get(wanted, -math.inf) + _LOOK_EVERY_S:
            return False
        self._looked_s[wanted] = time.monotonic()
        command = [sys.executable, "-c", _LOOK, wanted]
        try:
            subprocess.run(command, capture_output=True, timeout=_LONGEST_WAIT_S, check=True)
        except (subprocess.SubprocessError, OSError):
            return False
        return True


DEVICE_LIST = DeviceList()
