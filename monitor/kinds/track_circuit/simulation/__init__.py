"""Physical models of track circuits, their faults and their cab-signal codes."""
