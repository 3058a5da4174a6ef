"""An intermittent alarm is raised once. Its later episodes come as details."""

from collections.abc import Mapping
from typing import Any


def with_episodes(evidence: Mapping[str, Any], detail: Mapping[str, Any]) -> dict[str, Any]:
    """The evidence, with the count and the times of a detail `episodes_<CODE>`."""
    listed = detail.get("episodes")
    episodes = [e for e in listed if isinstance(e, dict)] if isinstance(listed, list) else []
    latest = {
        "count": detail.get("count"),
        "times": [episode.get("time") for episode in episodes],
        "durations_s": [episode.get("duration_s") for episode in episodes],
    }
    return {**latest, **evidence, **latest}
