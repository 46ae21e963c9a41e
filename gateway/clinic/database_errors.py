"""Wording the database's errors, for the collector and the site."""


def cause_of(error: BaseException) -> str:
    """Say what the database said, less the statement and the details, which can quote a patient's row."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0] or type(error).__name__
