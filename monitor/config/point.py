"""`[[points]]`"""

from monitor.config.asset import Asset


class Point(Asset):
    """One entry of the table."""
