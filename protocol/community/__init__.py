"""The state machine of one community: a state and a batch give the next state.

Start at `machine`. Each package imports only those after it: sortition, federation, membership,
governance, `clock` and model. None knows of nodes, links or disks.
"""
