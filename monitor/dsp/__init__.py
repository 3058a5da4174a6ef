"""Streaming signal processing on arrays. Knows nothing of railways or I/O."""
