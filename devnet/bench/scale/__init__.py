"""Benchmarks of large communities and long histories."""
