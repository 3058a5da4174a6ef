"""From a station's adjustment table to its first site file."""
