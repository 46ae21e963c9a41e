"""Links: the ways bytes reach the gateway."""
