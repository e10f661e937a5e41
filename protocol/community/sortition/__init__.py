"""Settlements, which draw the assembly, and the handover to the orderers that they choose."""
