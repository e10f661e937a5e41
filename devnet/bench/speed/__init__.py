"""Benchmarks of latency, throughput and cost at rest."""
