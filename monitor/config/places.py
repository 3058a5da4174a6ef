"""Where assets stand on the track diagram. A station sends this as its `layout` detail."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

Names = Annotated[tuple[str, ...], Field(max_length=32)]


class Track(BaseModel):
    """A stretch of track between joints."""

    shape: Literal["track"] = "track"
    ends: tuple[Names, Names] | None = None
    neighbours: Names = ()
    open_end: bool | None = None
    row: int | None = None
    straight: Names = ()
    mirror: bool = False
    branches: dict[str, str] = Field(default_factory=dict, max_length=8)
    """The neighbour that each branch leads to."""


class Switch(BaseModel):
    """What chooses between two legs of a track."""

    shape: Literal["switch"] = "switch"
    track: str
    normal: Names = ()
    reverse: Names = ()


class Post(BaseModel):
    """What stands beside a joint, and faces the trains that come along `before`."""

    shape: Literal["post"] = "post"
    before: str | None = None
    beyond: str | None = None


Place = Annotated[Track | Switch | Post, Field(discriminator="shape")]
