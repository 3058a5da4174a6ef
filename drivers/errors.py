"""The two ways in which input fails. The class decides whether a retry can help."""


class InputError(Exception):
    """A file or setting is wrong. The message names the file, the place and the cause."""


class DeviceError(Exception):
    """A device is absent or has stopped answering. Opening it again may help."""
