"""Benchmarks against the project's targets. `suite` lists them; each module gives its method."""
