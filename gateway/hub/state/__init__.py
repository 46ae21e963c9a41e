"""A hub's state folder as a whole: backing it up, restoring it, and erasing a patient from it."""
