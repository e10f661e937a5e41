"""One person's node, with all of their communities and what passes between those.

A driver steps `node.Node`. All else in `node/` changes it through `commands`, and reads it through
`queries`.
"""
