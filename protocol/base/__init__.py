"""Encoding, signing, errors, limits and text. It imports only `crypto`."""
