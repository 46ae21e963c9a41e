"""The statistics of a report's first page: when in the day, what a dose does, and better or worse."""
