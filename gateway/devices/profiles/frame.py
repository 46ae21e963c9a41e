"""A profile's `[frame]` table: how the bytes are cut up, and which value is which."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.core.settings import Settings, fault, refuse
from gateway.devices.profiles.fields import CLOCKS, VECTORS, Column, check_site, columns_of

# For each format, the keys that it needs and the others that it takes.
_KEYS = {
    "lines": ({"fields"}, {"separator", "decimal", "marker", "sites", "first_sensor"}),
    "tagged": ({"tags"}, {"separator", "end", "replies"}),
    "binary": ({"sync", "fields"}, {"byte_order", "checksum", "checksum_from"}),
    "upda": ({"fields"}, {"separator", "marker"}),
    "table": (set(), set()),
    "packet": (set(), set()),
}
UPDA_VALUES = 38
MAX_VALUES = 65_536
"""In one sample. A short list of fields such as `skip:999` can stand for millions."""


def _field(name: str) -> str:
    columns_of([name])
    return name


def _separator(text: str) -> str:
    if len(text) != 1 or not text.isascii() or text in '0123456789+-.eE"\r\n\0':
        raise ValueError('should be one character that no number holds, such as ",", ";", " " or "\\t"')
    return text


def _tag(text: str) -> str:
    if not text or not text.isascii() or text[0] in "0123456789-.":
        raise ValueError("should be ASCII text that does not start like a number")
    return text


def _sync(text: str) -> str:
    try:
        if bytes.fromhex(text):
            return text
    except ValueError:
        pass
    raise ValueError('should be one or more bytes in hexadecimal, such as "55 61"')


Fields = Annotated[list[Annotated[str, AfterValidator(_field)]], Field(min_length=1, max_length=1000)]
Tag = Annotated[str, AfterValidator(_tag), Field(max_length=32)]


class Frame(Settings):
    """One table for all formats, so that a key of the wrong format can be named as such."""

    format: Literal["lines", "tagged", "binary", "upda", "table", "packet"]
    fields: Fields = Field(default_factory=list)
    separator: Annotated[str, AfterValidator(_separator)] = ","
    decimal: Literal[".", ","] = "."
    marker: str = ""
    sites: list[Annotated[str, AfterValidator(check_site)]] = Field(default_factory=list, max_length=256)
    first_sensor: int = Field(default=1, ge=0, le=65535)
    tags: dict[Tag, Fields] = Field(default_factory=dict)
    end: Tag | None = None
    replies: list[Tag] = Field(default_factory=list)
    sync: Annotated[str, AfterValidator(_sync)] = ""
    byte_order: Literal["little", "big"] = "little"
    checksum: Literal["sum8", "xor8", "crc16"] | None = None
    checksum_from: int = Field(default=0, ge=0)

    @property
    def columns(self) -> list[Column]:
        """The values as they are sent: those of one line or frame, or of each tag in turn."""
        return columns_of([*self.fields, *(field for fields in self.tags.values() for field in fields)])

    @property
    def sample_columns(self) -> list[Column]:
        """The values of one whole sample, without those that are skipped."""
        kept = [column for column in self.columns if column.name not in ("skip", "sensor")]
        if not self.sites:
            return kept
        # The clock is shared by the sample, while each reading comes once for each site.
        clocks = [column for column in kept if not column.is_reading]
        readings = [column for column in kept if column.is_reading]
        return clocks + [
            column._replace(name=f"{site}.{column.name}") for site in self.sites for column in readings
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, fields in (("fields", self.fields), ("tags", chain.from_iterable(self.tags.values()))):
            if sum(len(columns_of([field])) for field in fields) > MAX_VALUES:
                refuse([fault((key,), f"stands for more than the limit of {MAX_VALUES:,} values")])
        mistakes = list(self._wrong_keys())
        if not mistakes:  # With a wrong key, the other checks would only report its consequences.
            mistakes = [*self._wrong_names(), *self._wrong_framing()]
        refuse([fault((key,), text) for key, text in mistakes])
        return self

    @property
    def _columns_key(self) -> str:
        """The key under which a mistake in the columns is reported."""
        if self.tags:
            return "tags"
        return "fields"

    def _wrong_keys(self) -> Iterator[tuple[str, str]]:
        needed, others = _KEYS[self.format]
        for key in sorted(needed):
            if not getattr(self, key):
                yield key, f'this key is required with format = "{self.format}"'
        for key in sorted(self.model_fields_set - needed - others - {"format"}):
            yield key, f'has no meaning with format = "{self.format}"'

    def _wrong_names(self) -> Iterator[tuple[str, str]]:
        key = self._columns_key
        columns = self.columns
        counts = Counter((column.name, column.part) for column in columns if column.name != "skip")
        names = {name for name, _ in counts}
        readings = sorted({column.name for column in columns if column.is_reading})
        if columns and not readings:
            yield key, "names no reading, such as 'hand.acc'"
        for name in sorted({name for (name, _), count in counts.items() if count > 1}):
            yield key, f"{name} is given twice; write 'skip' for a value that is not wanted"
        for name in readings:
            if name.rpartition(".")[2] in VECTORS:
                lacking = [f"{name}_{axis}" for part, axis in enumerate("xyz") if (name, part) not in counts]
                if lacking:
                    yield key, f"{name} lacks {' and '.join(lacking)}"
            elif (name, 0) not in counts:
                yield key, f"{name} lacks its own reading"
            if self.sites and "." in name:
                yield key, f"with `sites`, a row's sensor gives the site: write {name.partition('.')[2]!r}"
            if not self.sites and "." not in name:
                yield key, f"{name!r} needs a site, such as 'hand.{name}'"
        if names.issuperset(CLOCKS):
            yield key, "give either 'time' or 'counter', and write 'skip' for the other"
        if ("sensor" in names) != bool(self.sites):
            yield "sites", "a 'sensor' field and the list `sites` need each other"

    def _wrong_framing(self) -> Iterator[tuple[str, str]]:
        key = self._columns_key
        columns = self.columns
        if self.format == "binary":
            for name in dict.fromkeys(c.name for c in columns if not c.dtype and c.name != "skip"):
                yield key, f"{name} needs a type, such as '{name}:int16'"
            if "skip" in map(str.strip, self.fields):
                yield key, "skip needs its size in bytes, such as 'skip:2'"
            size = len(bytes.fromhex(self.sync)) + sum(column.size for column in columns)
            if self.checksum_from >= size:
                yield "checksum_from", f"lies past the frame's {size} bytes"
        elif any(column.dtype for column in columns):
            yield key, 'types such as int16 belong to format = "binary"'
        if self.format == "upda" and len(columns) != UPDA_VALUES:
            yield key, f"has {len(columns)} values, but this glove sends {UPDA_VALUES}"
        if len(set(self.sites)) < len(self.sites):
            yield "sites", "names a site twice"
        if self.decimal == self.separator:
            yield "decimal", "should differ from the separator"
