"""Bytes of a text file to text, however the file was saved."""

from drivers.errors import InputError


def decode_text(data: bytes, name: str) -> str:
    """Decode a whole small file. `name` is for the error message."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: byte {error.start} is not UTF-8") from None
