"""Where a hub sends events, and how long it keeps them."""

from drivers.settings import Settings


class InfluxSettings(Settings):
    """`[influxdb]`"""

    url: str


class RetentionSettings(Settings):
    """`[retention]`"""


class FeedSettings(Settings):
    """`[[feeds]]`"""
