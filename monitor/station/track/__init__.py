"""The parts of a track circuit's monitor."""
