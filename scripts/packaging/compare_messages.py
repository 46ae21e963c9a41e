"""Compare two outputs of `analyze --json`, which two architectures made from one recording."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

# Mathematical libraries differ in their last bits, and that can tip the last digit that a message prints.
RELATIVE_TOLERANCE = 1e-3
ABSOLUTE_TOLERANCE = 1e-6


def leaves(value: object, place: str) -> Iterator[tuple[str, object]]:
    """Yield each plain value within `value`, with its place."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{place}/{key}")
    else:
        yield place, value


def is_close(first: object, second: object) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return False


def read_messages(path: str) -> list[object]:
    """Read the messages without their ids, which each run draws afresh."""
    return [json.loads(line) | {"id": None} for line in Path(path).read_text().splitlines()]


def main() -> None:
    messages = read_messages(sys.argv[1])
    expected = dict(leaves(messages, ""))
    found = dict(leaves(read_messages(sys.argv[2]), ""))
    if not messages:
        sys.exit("there are no messages to compare")
    if expected.keys() != found.keys():
        sys.exit(f"only one of the two has {min(expected.keys() ^ found.keys())}")

    unequal = [place for place in expected if expected[place] != found[place]]
    for place in unequal:
        if not is_close(expected[place], found[place]):
            sys.exit(f"{place} is {found[place]!r}, and should be {expected[place]!r}")
    print(f"{len(messages)} messages agree; of {len(expected)} values, {len(unequal)} differ by rounding")


if __name__ == "__main__":
    main()
