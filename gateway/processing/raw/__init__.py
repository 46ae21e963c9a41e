"""Raw recordings: keeping what a device sent, and exporting it."""
