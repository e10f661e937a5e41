"""Restarting a log whose orderers are gone, and noticing if they were not."""
