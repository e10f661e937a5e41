"""The operations that only look, and the functions that build their views."""
