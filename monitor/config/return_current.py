"""`[[return_currents]]`"""

from monitor.config.asset import Asset


class ReturnCurrent(Asset):
    """One entry of the table."""
