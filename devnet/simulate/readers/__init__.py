"""From users' files to a table or a scenario."""
