"""How a hub fetches a black-box capture from a station.

The hub's receipt asks for the next piece, and the station's replay brings it. So the transfer
needs no topics of its own, goes at the link's pace, and the station keeps no state for it.
"""

from typing import Annotated, Literal

from pydantic import Base64Bytes, BaseModel, Field

from monitor.events import Name, Time

Part = Literal["traces", "archive"]
"""`Traces` as compressed JSON, which is small and goes first; or the capture's folder as a ZIP."""
Refusal = Literal["none", "too_large", "unreadable"]

MOST_TRACES_BYTES = 4 * 2**20

_Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
_Size = Annotated[int, Field(ge=0, lt=2**40)]


class CaptureName(BaseModel):
    """A part of the capture of one raise."""

    asset: Name
    code: Name
    time: Time
    """The raise, on the station's clock."""
    part: Part


class CaptureRequest(CaptureName):
    """Asks for the piece that begins at `start`, or for the first if the `digest` is not right."""

    digest: _Digest | None = None
    start: _Size = 0
    most_bytes: _Size


class CapturePiece(CaptureName):
    """Some bytes of the part, or why there are none."""

    refusal: Refusal | None = None
    name: Name | None = None
    """The capture's folder at the station."""
    digest: _Digest | None = None
    """SHA-256 of the whole part."""
    size_bytes: _Size = 0
    start: _Size = 0
    data: Base64Bytes = b""


class Trace(BaseModel, allow_inf_nan=False):
    """One input, scaled, and thinned for a chart. Null is unknown."""

    input: Name
    shows: Literal["level", "rms", "contact"]
    start_s: float
    """From the raise, or from the start of the episode."""
    step_s: float
    values: list[float | None] = Field(max_length=5000)


class EpisodeTraces(BaseModel, allow_inf_nan=False):
    time: Time
    duration_s: float
    inputs: list[Trace] = Field(max_length=100)


class Traces(BaseModel):
    """What the charts of a capture draw."""

    raised: Time
    """On the station's clock. An alarm that soon came again has the capture of its first raise."""
    inputs: list[Trace] = Field(max_length=100)
    episodes: list[EpisodeTraces] = Field(default=[], max_length=20)
