"""Events, edges and populations: what the readers make and the engine runs."""
