"""The commands, by subject. Each is imported only when it is run."""
