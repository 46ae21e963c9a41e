"""Decodes one file, or says why it cannot be."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Decoder, Event, Problem, Samples
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.decoders.table.header import EXAMPLE
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.files import myo
from gateway.devices.files.binary.formats import events_of
from gateway.devices.files.edf_reader import read_edf
from gateway.devices.files.source import Progress, is_edf, pieces
from gateway.devices.guess import guess_profile
from gateway.devices.profiles import Profile

# A file with no sample this far in is refused. A card may open with damage; a table opens with its header.
_PATIENCE_BYTES = 8 << 20
_TABLE_PATIENCE_BYTES = 1 << 18
_MOST_EARLY_EVENTS = 10_000
_GUESS_BYTES = 1 << 16


class NotARecording(InputError):
    """Nothing in the file looks like the profile's data. In a folder, such a file is passed over."""


def read_file(
    path: Path, profile: Profile, progress: Progress | None = None, options: ReadOptions = NO_OPTIONS
) -> Iterator[Event]:
    """Yield a file's events. Nothing is yielded until there is a sample, so a refusal comes alone."""
    if (logged := events_of(path, options.zone, progress)) is not None:
        yield from logged
        return
    content = pieces(path, profile.text, progress)
    head = next(content)
    assert isinstance(head, bytes)
    if is_edf(head):
        yield from read_edf(path, chain([head], content))
        return
    patience = _TABLE_PATIENCE_BYTES if profile.frame.format == "table" else _PATIENCE_BYTES
    content = chain(filter(None, [head[:_TABLE_PATIENCE_BYTES], head[_TABLE_PATIENCE_BYTES:]]), content)
    batches = _decoded(content, *_decoder_for(path, head, profile, options), profile.text)
    early: list[Event] = []
    for size, events in batches:
        if any(isinstance(event, Samples) for event in events):
            yield from chain(early, events, chain.from_iterable(events for _, events in batches))
            return
        early += events[:_MOST_EARLY_EVENTS]
        if size >= patience or len(early) >= _MOST_EARLY_EVENTS:
            break
    raise _refusal(path, profile, head, [event for event in early if isinstance(event, Problem)])


def _decoder_for(
    path: Path, head: bytes, profile: Profile, options: ReadOptions
) -> tuple[Decoder, list[Event]]:
    if profile.frame.format != "table":
        return make_decoder(profile), []
    decoder = TableDecoder(path.name, check_units=False, options=options)
    if myo.is_myo(head):
        decoder.feed(myo.PREFACE)
        return decoder, [myo.ASSUMED, *decoder.flush()]
    return decoder, []


def _decoded(
    content: Iterator[bytes | Problem], decoder: Decoder, first: list[Event], text: bool
) -> Iterator[tuple[int, list[Event]]]:
    """Yield how many bytes have been read, and the events that they completed."""
    size, ended = 0, True
    yield size, first
    for piece in content:
        if isinstance(piece, Problem):
            # The last line is known to be cut here, however whole it looks, so it is spoilt on purpose.
            yield size, [*(decoder.feed(b"?") if text and not ended else []), *decoder.flush(), piece]
            return
        size, ended = size + len(piece), piece.endswith((b"\n", b"\r"))
        yield size, decoder.feed(piece)
    yield size, decoder.flush()


def _refusal(path: Path, profile: Profile, head: bytes, problems: list[Problem]) -> InputError:
    binary = profile.text and _is_binary(head[:_GUESS_BYTES])
    header = next((problem for problem in problems if problem.reason == "bad_header"), None)
    if header and not binary:
        return InputError(f"{path}: {header.detail}")
    guess = guess_profile(head[:_GUESS_BYTES])
    if guess and guess != profile.name:
        return NotARecording(
            f"{path}: is not in the {profile.name} format, but looks like {guess}: use --profile {guess}"
        )
    if binary:
        return NotARecording(f"{path}: holds binary data, not the text of a {profile.name} recording")
    if profile.frame.format != "table":
        first = f": {problems[0].detail}" if problems else ""
        return NotARecording(f"{path}: holds no samples in the {profile.name} format{first}")
    if headless := next((problem for problem in problems if problem.reason == "no_header"), None):
        return NotARecording(f"{path}: {headless.detail}; for a device's own format, give --profile")
    if problems:
        return InputError(f"{path}: holds no readable samples: {problems[0].detail}")
    return NotARecording(f"{path}: holds no samples: a recording is a header such as {EXAMPLE}, then rows")


def _is_binary(head: bytes) -> bool:
    return sum(head.count(code) for code in (*range(9), *range(14, 26))) > len(head) / 50
