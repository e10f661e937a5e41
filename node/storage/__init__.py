"""The LMDB store, with its checks, backups and repairs. Only this package imports lmdb."""
