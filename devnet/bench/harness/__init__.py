"""Real daemons with probes inside, and scripts that play their peers."""
