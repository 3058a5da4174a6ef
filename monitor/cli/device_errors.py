"""The drivers' errors are English. Those that commissioning meets are worded, with their cure."""

from drivers import serial_port
from drivers.errors import DeviceError
from monitor.presentation.wording import Wording


def worded_device_error(error: DeviceError, w: Wording) -> DeviceError:
    usual = {
        serial_port.BUSY: w(
            "the port is in use by another program: stop the daemon (`systemctl stop "
            "wayside-station`, or Ctrl-C in `wayside run`), and try again"
        ),
        serial_port.ABSENT: w(
            "no such port: is the adapter plugged in? `wayside probe` lists the ports"
        ),
        serial_port.FORBIDDEN: w(
            "no permission to open the port: add this user to the group dialout"
        ),
        "bytes arrive, but no frames: check baud": w("bytes arrive, but no frames: check baud"),
        "no data": w("no data"),
        "the connection is closed with no answer": w("the connection is closed with no answer"),
        "damaged answer: check baud, parity and wiring": w(
            "damaged answer: check baud, parity and wiring"
        ),
        "no answer": w("no answer"),
        "cannot connect": w("cannot connect"),
    }
    text = str(error)
    for english, words in usual.items():
        text = text.replace(english, words)
    return DeviceError(text)


def silent_device(w: Wording) -> DeviceError:
    return DeviceError(w("no samples arrived: check the device's power, cable and baud rate"))
