"""The inbox: recordings that come on an SD card, each imported once."""
