"""Downloads. Hubs and people wrote their text, so none of it may run in a spreadsheet."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

from flask import Response
from werkzeug.exceptions import UnprocessableEntity

from gateway.core.messages import RELEASED_TREMOR_METHOD, Assessment
from gateway.core.spreadsheets import as_text
from gateway.results.methods import method_of

LARGEST_RECORDING = 256_000_000
MOST_COLUMNS = 400
_LEFT_OUT = ("schema", "id", "kind", "guided", "has_signal", "delivery")
_NUMBER = rb"[\d.]+(?:[eE][+-]?\d+)?(?:[,\r\n]|\Z)"
# The start of a cell that begins with = or @, or with a sign that is not that of a plain number.
_RAW_FORMULA = re.compile(rb"""(^|[,;\t\r\n])(?=[ "]*(?:[=@]|[+-](?!%b)))""" % _NUMBER)


def table(messages: Iterable[Mapping[str, object]], first: Iterable[str], stem: str) -> Response:
    """Return CSV with a row for each message. What was not measured is an empty cell."""
    rows = [_row(message) for message in messages]
    columns = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    if len(columns) > MOST_COLUMNS:
        raise UnprocessableEntity(f"These rows have over {MOST_COLUMNS} different fields. Narrow the filter.")
    file = io.StringIO()
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(as_text, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return _attachment(file.getvalue().encode("utf-8-sig", "replace"), "text/csv", stem, ".csv")


def recording(data: bytes, stem: str) -> Response:
    """Return a gzipped recording: byte for byte, unless it has a formula, which no true one does."""
    try:
        with gzip.open(io.BytesIO(data)) as file:
            text = file.read(LARGEST_RECORDING + 1)
    except (OSError, EOFError, zlib.error):
        raise UnprocessableEntity("The hub sent a damaged recording.") from None
    if len(text) > LARGEST_RECORDING:
        raise UnprocessableEntity("The hub sent something too large to be an evaluation's recording.")
    safe, changes = _RAW_FORMULA.subn(rb"\1'", text.removeprefix(b"\xef\xbb\xbf"))
    if changes:
        data = gzip.compress(safe, compresslevel=1)
    return _attachment(data, "application/gzip", stem, ".csv.gz")


def _row(message: Mapping[str, object]) -> dict[str, Any]:
    fields = {name: value for name, value in message.items() if name not in _LEFT_OUT}
    # Release 0.1 names no method. An empty cell would read as "not measured", and hide the change.
    if message.get("kind") == "summary":
        fields["method"] = message.get("method") or RELEASED_TREMOR_METHOD
    elif message.get("kind") == "assessment":
        fields["method"] = method_of(cast(Assessment, message)).name
    return dict(_cells(fields))


def _cells(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list):
        return as_text(" ".join(map(str, value)))
    return as_text(str(value))


def _attachment(body: bytes, mimetype: str, stem: str, suffix: str) -> Response:
    name = re.sub(r"[^\w-]", "", stem, flags=re.ASCII)[:120].lstrip("-") + suffix
    return Response(
        body, mimetype=mimetype, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
