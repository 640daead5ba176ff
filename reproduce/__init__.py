"""The replication: `python -m reproduce.all`."""
