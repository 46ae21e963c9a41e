"""Loggers' own files, which give events. A format's module is imported only when a file needs it."""
