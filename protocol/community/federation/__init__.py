"""Edges between a parent and its children, and proofs that cross from one log to another."""
