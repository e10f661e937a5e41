"""What a run prints and writes, apart from its HTML report."""
