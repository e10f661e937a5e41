"""Who sits: the Greedy Fair Protocol of Shapiro and Talmon.

It knows nothing of logs, so nodes and `simulate` share it. It imports only `base`.
"""
