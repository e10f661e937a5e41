"""One module for each file of vectors/rules-2."""
