"""One request of a poll, and the values in its reply."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.settings import Settings
from drivers.source import Samples


class Read(Settings):
    """One request of each poll. Its values are consecutive channels of the source."""

    table: Literal["input", "holding", "discrete", "coil"]
    address: int = Field(ge=0, le=65535)
    count: int = Field(default=1, ge=1, le=2000)
    unit: int = Field(default=1, ge=0, le=255)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    low_word_first: bool = False
    names: tuple[str, ...] = ()
    unknown_value: float | None = None
    """What the module gives for an open or failed input."""

    @property
    def is_bits(self) -> bool:
        return self.table in ("discrete", "coil")

    @property
    def length(self) -> int:
        """Bits or registers to ask for."""
        return self.count if self.is_bits else self.count * np.dtype(self.type).itemsize // 2

    @model_validator(mode="after")
    def _fits_one_request(self) -> Self:
        if not self.is_bits and self.length > 125:
            raise ValueError("one request carries at most 125 registers: split this read")
        if self.address + self.length > 65536:
            raise ValueError("address and count reach past 65535")
        if self.names and len(self.names) != self.count:
            raise ValueError(f"names has {len(self.names)} entries, but count is {self.count}")
        return self

    def decode(self, registers: Sequence[int]) -> Samples:
        """The values in a reply's registers."""
        words = np.array(registers, dtype=">u2").reshape(self.count, -1)
        raw = (words[:, ::-1] if self.low_word_first else words).tobytes()
        values = np.frombuffer(raw, np.dtype(self.type).newbyteorder(">")).astype(np.float64)
        if self.unknown_value is not None:
            values[np.isclose(values, self.unknown_value, rtol=1e-7, atol=0)] = np.nan
        return values
