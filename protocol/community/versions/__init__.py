"""Each version of the rules, in one place. A later one overrides only what it changes."""
