"""Every rule of Grassroots. It is pure: time, randomness and messages come in as arguments.

Each package imports only those after it: engine, replica, runtime, wire, chain, community, then
consensus, fairness and decisions side by side, and base.
"""
