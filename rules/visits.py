"""Why an asset is worth a visit."""

from typing import Literal, get_args

Reason = Literal["standing", "intermittent", "trending", "overdue"]
REASONS: tuple[Reason, ...] = get_args(Reason)
"""The most pressing first."""

_OF_CODE: dict[str, Reason] = {
    "TC_INTERMITTENT": "intermittent",
    "PW_INTERRUPTIONS": "intermittent",
    "AX_LONE_LOBE": "intermittent",
    "LV_FLUCTUATION": "intermittent",
    "TC_TREND": "trending",
    "LV_TREND": "trending",
    "PT_WEAR": "trending",
    "TM_DRIFT": "trending",
    "BT_CAPACITY": "trending",
    "PT_TEST_OVERDUE": "overdue",
}

LOOKBACK_S = 86_400
"""A fault that came and went within this time is still worth a visit."""
REPEATS = 3
"""An alarm that was raised this often within that time is intermittent."""
TREND_DAYS = 30
"""A value that will reach its limit within this time is worth a visit, even with no alarm yet."""


def reason_of(code: str, episodes: int) -> Reason:
    """Of an alarm that has counted so many episodes."""
    return _OF_CODE.get(code, "intermittent" if episodes > 1 else "standing")
