"""Railway knowledge as pure code, with no I/O and no signal processing."""
