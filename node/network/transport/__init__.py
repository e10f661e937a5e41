"""From a TCP socket to streams with a proven key at the other end."""
