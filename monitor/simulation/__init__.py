"""Physical models of a station, offered as ordinary sources."""
