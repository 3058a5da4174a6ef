"""How the diagram draws an asset at one moment. The live page and the replay share this."""

from pydantic import BaseModel, ConfigDict, Field

from monitor.hub.views.conditions import AssetStatus
from monitor.presentation.quantities import view_of
from monitor.presentation.wording import Wording


class Look(BaseModel):
    model_config = ConfigDict(frozen=True)

    state: str = Field(description="`unknown`, or a state of the asset's kind, such as `clear`.")
    tag: str = Field(description="A short sign, such as the number of a movement.")
    mark: str = Field(description="The worst priority, `aside` for alarms put aside, or empty.")
    words: str = Field(description="All of this in words.")


def look_of(status: AssetStatus, words: Wording) -> Look:
    symbol = view_of(status.kind).symbol
    if status.blind or not symbol:
        state, tag = "unknown", "?"
        told = [words.name("condition", state), words.name("doubt", status.unknown_because or "")]
    else:
        state, tag, wording = symbol(status.values)
        told = [words.state(*wording) if wording else words.name("symbol", state)]
        if tag.isdigit():
            told.append(words("movement {number}", number=tag))
    told += [alarm.code for alarm in status.alarms]
    mark = status.priority or ("aside" if status.alarms else "")
    return Look(state=state, tag=tag, mark=mark, words=" · ".join(filter(None, told)))
