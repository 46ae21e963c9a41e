"""Writing the hub's history while the daemon runs."""
