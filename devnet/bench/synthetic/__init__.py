"""Large states and long histories, written directly, with no consensus."""
