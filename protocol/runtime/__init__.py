"""What passes between a node and its driver, and what the parts of a node share in one step."""
