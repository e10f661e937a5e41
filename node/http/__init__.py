"""The local API and the web app, on loopback, for the owner alone. Both call only the service."""
