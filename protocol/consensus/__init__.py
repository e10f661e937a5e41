"""In what order: Constitutional Consensus, and the certificates that it leaves.

Transactions are opaque bytes here. It imports only `base`.
"""
