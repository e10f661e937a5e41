"""One community's rows on disk: entries, pages of state, and blocks."""
