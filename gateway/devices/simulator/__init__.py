"""A simulated arm and hand, and the bytes that a device worn on it would send."""
