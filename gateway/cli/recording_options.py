"""The flags with which `analyze` and `report` read recordings."""

from pathlib import Path
from typing import Annotated

from typer import Option

Side = Annotated[str | None, Option(help="The limb: left or right.")]
Profile = Annotated[str | None, Option(help="The recording's profile: a name or a file. [default: csv]")]
Rate = Annotated[float | None, Option(help="Samples a second, for a recording with no time column.")]
Start = Annotated[str | None, Option(help="When the recording began, in ISO 8601.")]
Fusion = Annotated[str | None, Option(help="The recording's fusion: madgwick, mahony or vqf.")]
NoMag = Annotated[bool, Option("--no-mag", help="Leave the recording's magnetometer out of the fusion.")]
Diary = Annotated[
    Path | None, Option(metavar="FILE", help="Break a recording down by a CSV of description, start, end.")
]
