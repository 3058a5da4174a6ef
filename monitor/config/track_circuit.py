"""`[[track_circuits]]`"""

from monitor.config.asset import Asset


class TrackCircuit(Asset):
    """One entry of the table."""
