"""Certified history: the log, its export, excerpts of its state, and invitations to it.

All of it can be checked with no node. It runs `community`, and knows nothing of peers.
"""
