"""What another implementation is held to: the specification, and tests of it."""
