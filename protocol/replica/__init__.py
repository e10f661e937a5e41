"""One community at one node. Start at `replica` and `mode`.

Its parts import only those after them: sync and recovery, ordering, `peers` and `mempool`, storage.
None knows of any other community.
"""
