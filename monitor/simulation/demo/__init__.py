"""What each kind of asset adds to the demo's station."""
