"""What rules 2 add, so that a few seats cannot capture a community. `versions.v2` calls them."""
