"""Files that must outlast a crash: SQLite databases, locks, backups and commands' output."""
