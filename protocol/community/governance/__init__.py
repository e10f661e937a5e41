"""How a community decides: motions, votes, questions, amendments and comments."""
