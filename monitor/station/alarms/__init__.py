"""What the outlet does for every alarm: it counts episodes, and groups incidents."""
