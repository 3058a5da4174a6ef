"""A second line model, written from the physics without sight of the simulator or the rules."""
