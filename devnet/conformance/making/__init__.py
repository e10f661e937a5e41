"""Writes the vectors. Each states its outcome first, and the code must agree."""
