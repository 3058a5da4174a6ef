"""The Wayside Monitor service: station, hub, simulator and commands."""
