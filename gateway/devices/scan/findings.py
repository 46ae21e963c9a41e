"""What a scan finds, and its spelling as TOML: all of the output can be pasted into a configuration."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

NOT_RECOGNISED = 'profile = "csv"  # not recognised: put your device\'s profile here'


@dataclass(frozen=True)
class Finding:
    """A remark about a port or a device and, if it can be read, how."""

    remark: str
    link: Mapping[str, str | int] | None = None
    profile: str | None = None
    failed: bool = False
    rate_hz: float | None = None
    """For a device whose samples carry no time and whose profile has no rate: the rate that was heard."""


def as_toml(findings: Iterable[Finding]) -> str:
    """Write each remark as a comment, and a `[[device]]` block for each link."""
    seen: Counter[str] = Counter()
    lines = []
    for finding in findings:
        # Names and sample lines come from strangers' devices, and go to a terminal and a file.
        lines.append("# " + "".join(c if c.isprintable() else "?" for c in finding.remark))
        if finding.link:
            stem = finding.profile or "device"
            seen[stem] += 1
            keys = ", ".join(f"{key} = {_value(value)}" for key, value in finding.link.items())
            lines += [
                "[[device]]",
                f'id = "{stem}-{seen[stem]}"',
                f'profile = "{finding.profile}"' if finding.profile else NOT_RECOGNISED,
                f"link = {{ {keys} }}",
            ]
            if finding.rate_hz:
                lines.append(f"rate_hz = {finding.rate_hz:g}  # as heard; better, make it send its time")
            lines.append("")
    return "\n".join(lines)


def _value(value: str | int) -> str:
    if isinstance(value, int):
        return str(value)
    escaped = ""
    for character in value:
        if character.isprintable() and character not in '"\\':
            escaped += character
        else:
            escaped += f"\\U{ord(character):08X}"
    return f'"{escaped}"'
