"""The types of the fields that several kinds of message have."""

from typing import Annotated, Literal

from msgspec import Meta

_DATE_AND_TIME = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?"


def about(description: str) -> Meta:
    """Describe a field in its JSON Schema."""
    return Meta(description=description)


def _promised(pattern: str) -> Meta:
    """State a form that hubs keep to. It goes in the schema, and a receiver does not insist on it."""
    return Meta(extra_json_schema={"pattern": pattern})


Name = Annotated[str, Meta(min_length=1)]
Size = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(ge=0, le=1)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Balance = Annotated[float, Meta(ge=-1, le=1)]
Ordinal = Annotated[int, Meta(ge=1)]
Score = Annotated[int, Meta(ge=0, le=4)]
Series = Annotated[str, Meta(pattern="^[0-9a-f]{16}$", max_length=16)]
# No run comes near 2^40 messages, and sums of such numbers still fit a database's 64 bits.
Count = Annotated[int, Meta(ge=0, le=2**40)]
Number = Annotated[int, Meta(ge=1, le=2**40)]
UtcTime = Annotated[str, _promised(_DATE_AND_TIME + "Z$")]
LocalTime = Annotated[str, _promised(_DATE_AND_TIME + r"[+-]\d\d:\d\d")]
AnyTime = Annotated[str, _promised(_DATE_AND_TIME + r"(Z|[+-]\d\d:\d\d)$")]
Flags = Annotated[
    list[Annotated[str, _promised("^[a-z][a-z0-9_]*(:.+)?$")]], Meta(extra_json_schema={"uniqueItems": True})
]

# `pipelines` has these two as well. Importing it from here would load numpy for every command.
Side = Literal["left", "right"]
Task = Literal[
    "rest_tremor",
    "postural_tremor",
    "kinetic_tremor",
    "finger_tapping",
    "hand_movements",
    "pronation_supination",
    "range_of_motion",
    "rigidity",
]

LimbSide = Annotated[Side | None, about("The limb; null if the device has no side.")]
Method = Annotated[str, about("The method that gave the figures. Older messages lack it.")]
State = Literal["connecting", "online", "offline", "idle", "finished"]
