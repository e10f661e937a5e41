"""The tests of a live peer, by subject."""
