"""What a long-running command needs from the operating system."""
