"""Real daemons on loopback, killed, frozen and flooded. See docs/contributors/robustness.md."""
