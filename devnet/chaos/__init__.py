"""Real daemons on loopback, killed, frozen and flooded. See docs/operators/limits.md."""
