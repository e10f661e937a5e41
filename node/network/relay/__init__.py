"""libp2p's circuit relay: a host's service, and its use by others."""
