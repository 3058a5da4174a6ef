"""The parts of a return current's monitor."""
