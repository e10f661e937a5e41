"""What the service gives back. As JSON these are the output of `--json` and of the local API.

Ids are in hex, times in milliseconds since 1970, and lengths of time in milliseconds. A `name` is
as its bearer gave it. A `label` is for showing: the name and, if it is shared, the id's start.
A count that this node does not hold is None, never 0.
"""
