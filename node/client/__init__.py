"""The service of a running daemon, from another process. It must stay quick to import."""
