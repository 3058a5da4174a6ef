"""A password or token in a configuration file: `{ file = "..." }`, `{ env = "NAME" }` or text."""

import os
from typing import Self

from pydantic import Field, SecretStr, model_validator

from drivers.errors import InputError
from drivers.settings import RelativePath, Settings
from drivers.text import decode_text

_MAX_BYTES = 16_384


class Secret(Settings):
    """Read only when it is needed, so that `check` and `analyze` work without it."""

    file: RelativePath | None = None
    env: str | None = Field(default=None, pattern=r"^[^=\x00]+$")
    text: SecretStr | None = None

    def reveal(self, key: str) -> str:
        """The secret itself. Raises `InputError` under `key`, such as `mqtt.password`."""
        if self.text is not None:
            value, origin = self.text.get_secret_value(), "the text"
        elif self.env is not None:
            value, origin = os.environ.get(self.env, ""), f"the environment variable {self.env}"
        else:
            value, origin = self._read(key), str(self.file)
        if not value:
            raise InputError(f"{key}: {origin} holds no value")
        return value

    def _read(self, key: str) -> str:
        assert self.file is not None
        try:
            with self.file.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{key}: {self.file}: {error.strerror}") from None
        if len(data) > _MAX_BYTES:
            raise InputError(f"{key}: {self.file}: larger than the limit of {_MAX_BYTES} bytes")
        return decode_text(data, str(self.file)).rstrip("\r\n")

    @model_validator(mode="before")
    @classmethod
    def _plain_text(cls, value: object) -> object:
        return {"text": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.file, self.env, self.text)) != 1:
            raise ValueError('should be { file = "..." }, { env = "NAME" } or the secret in quotes')
        return self
