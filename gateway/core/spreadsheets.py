"""Keeps people's text from running as a formula when a table is opened in a spreadsheet."""

import re

# A spreadsheet set for another country starts a new cell at a semicolon or a tab, whatever our quotes say.
_FORMULA = re.compile(r"""^(?=\s)|(?:^|(?<=[;\t\r\n]))(?=[ "\ufeff]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def as_text(text: str) -> str:
    """Put an apostrophe wherever a formula could start."""
    return _FORMULA.sub("'", text)
