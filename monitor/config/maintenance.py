"""`[[maintenance]]`: declared windows of work on assets."""

from drivers.settings import Settings


class MaintenanceWindow(Settings):
    """One window."""
