"""Who counts in a community, and who is available for a seat."""
