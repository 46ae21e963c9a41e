"""The daemon: devices, each supervised on its own, feeding one spool and one broker."""
