"""Private files, text files and error messages. It knows nothing of nodes."""
