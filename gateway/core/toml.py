"""Parsing a user's TOML file, within limits that keep a bad one from using up memory, time or the stack."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from gateway.core.errors import InputError
from gateway.core.small_files import read_small_file

MAX_DEPTH = 16
"""Of brackets within brackets, and of the parts of a dotted key. Our own files need five."""
MAX_VALUES = 10_000
# A bare key or a number. Python refuses to convert a number of thousands of digits.
_MAX_WORD_LENGTH = 200
# TOML's integers have 64 bits. One more lets a profile give the wrap of a 64-bit counter.
_MAX_INTEGER_BITS = 65

# Just enough of TOML's grammar to tell structure from text. A string that is never closed runs to the end
# of its line or of the file, so that the scan never goes back.
_TOKEN = re.compile(
    r'''
      (?P<comment> \# [^\n]* )
    | (?P<string>
          """ (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}
        | \'\'\' (?: [^'] | '(?!'') )*+ '{0,5}
        | " (?: [^"\\\n] | \\. )*+ "?
        | ' [^'\n]* '?
      )
    | (?P<word> [\w+-]+ )
    | (?P<dot> \. )
    | (?P<opening> [\[{] )
    | (?P<closing> [\]}] )
    | (?P<separator> [=,\n] )
    ''',
    re.VERBOSE | re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file as editors save it: UTF-8 or UTF-16, with any line ends. Or raise `InputError`."""
    text = _decode(path, read_small_file(path))
    _check_structure(path, text)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    _check_values(path, table)
    return table


def _decode(path: Path, data: bytes) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _check_structure(path: Path, text: str) -> None:
    """Refuse what tomllib cannot be given: it recurses into brackets, and is quadratic in a key's dots."""
    depth = 0
    dots = 0
    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        if kind == "opening":
            depth += 1
        elif kind == "closing":
            depth = max(0, depth - 1)
        elif kind == "dot":
            dots += 1
        elif kind == "separator":
            dots = 0

        if depth > MAX_DEPTH:
            cause = f"brackets are nested more than {MAX_DEPTH} deep"
        elif dots >= MAX_DEPTH:
            cause = f"a dotted key has more than {MAX_DEPTH} parts"
        elif kind == "word" and len(token[0]) > _MAX_WORD_LENGTH:
            cause = f"a number or key is longer than {_MAX_WORD_LENGTH} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"{path}: line {line}: {cause}")


def _check_values(path: Path, table: dict[str, Any]) -> None:
    """Refuse more values than can be checked quickly, and integers that no setting can hold."""
    waiting: list[tuple[str, Any]] = list(table.items())
    count = 0
    while waiting:
        key, value = waiting.pop()
        count += 1
        if count > MAX_VALUES:
            raise InputError(f"{path}: holds more than the limit of {MAX_VALUES:,} values")
        if isinstance(value, dict):
            waiting.extend(value.items())
        elif isinstance(value, list):
            waiting.extend((key, item) for item in value)
        elif isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
            raise InputError(f"{path}: {key}: the number is too large")
