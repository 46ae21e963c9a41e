"""What every layer needs: messages, errors, time, units, settings, and the plumbing of a service."""
