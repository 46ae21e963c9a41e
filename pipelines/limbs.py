"""Which sites belong to which arm."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from pipelines.block import site_of

Side = Literal["left", "right"]
SIDES: tuple[Side, ...] = ("left", "right")
FINGERS = ("index", "middle", "ring", "little")
DIGITS = ("thumb", *FINGERS)


def limbs(sites: Iterable[str], side: Side | None = None) -> dict[Side | None, dict[str, str]]:
    """Group sites by arm, as `{side: {body part: site}}`.

    On a two-handed device the sites say their side (`left_hand`). All others are on the device's `side`.
    """
    found: dict[Side | None, dict[str, str]] = {}
    for site in sites:
        own_side = next((name for name in SIDES if site.startswith(f"{name}_")), None)
        part = site
        if own_side is not None:
            part = site.removeprefix(f"{own_side}_")
        found.setdefault(own_side or side, {})[part] = site
    return found


def site_in_words(site: str) -> str:
    """Name a site for a sentence: `left_ring` is the left ring finger."""
    part = site.removeprefix("left_").removeprefix("right_")
    words = site.replace("_", " ")
    if part in FINGERS:
        return f"{words} finger"
    return words


def flags_for(flags: Iterable[str], sites: Iterable[str]) -> set[str]:
    """Keep the flags that concern the whole stream or one of these sites."""
    wanted = {"", *sites}  # a flag of the whole stream names no signal, and so has an empty site
    return {flag for flag in flags if site_of(flag.partition(":")[2]) in wanted}
