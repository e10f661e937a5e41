"""Keeping up with a log without ordering it: by entries, by snapshot, or as a light client."""
