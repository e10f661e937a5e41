"""The node's folder, with its key and settings. Every command imports it, so it stays quick."""
