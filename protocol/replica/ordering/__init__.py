"""Running consensus for one epoch, and signing what an orderer must."""
