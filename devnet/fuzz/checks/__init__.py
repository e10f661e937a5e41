"""What a simulated run is held to: invariants as it goes, and progress once faults stop."""
