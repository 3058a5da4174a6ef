"""Opens a serial port for this program alone, and says why where it cannot."""

import errno
import termios
from pathlib import Path

import serial

from drivers.errors import DeviceError

BUSY = "the port is in use by another program, or by another source"
ABSENT = "no such port: is the adapter plugged in? `wayside probe` lists the ports"
FORBIDDEN = "no permission to open the port: add this user to the group dialout"
_CAUSES = {errno.ENOENT: ABSENT, errno.EACCES: FORBIDDEN, errno.EBUSY: BUSY, errno.EAGAIN: BUSY}


def open_port(path: Path, baud: int, parity: str = "N", stop_bits: int = 1) -> serial.Serial:
    """Its reads never wait. Raises `DeviceError`."""
    try:
        return serial.Serial(
            str(path), baud, parity=parity, stopbits=stop_bits, timeout=0, exclusive=True
        )
    except (OSError, termios.error, ValueError) as error:
        cause = _CAUSES.get(getattr(error, "errno", None) or 0, error)
        raise DeviceError(f"{path}: {cause}") from None
