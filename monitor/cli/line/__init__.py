"""The parts of `wayside line`."""
