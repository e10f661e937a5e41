"""A function for what each page shows, and one for what its form does."""
