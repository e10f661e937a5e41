"""Decisions on values, after Shapiro and Talmon, "Constitutional Governance in Metric Spaces".

It counts votes, and knows nothing of how they were cast. It imports only `base`.
"""
