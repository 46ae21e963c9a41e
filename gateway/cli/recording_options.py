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
Columns = Annotated[
    str | None,
    Option(
        metavar="NAMES", help="Name a table's columns in order, as in time,acc_x,acc_y,acc_z. - skips one."
    ),
]
Units = Annotated[
    str | None, Option(metavar="KIND=UNIT", help="A table's units, as in acc=g,gyr=deg/s,time=ms.")
]
TimeColumn = Annotated[str | None, Option(metavar="NAME", help="The column to take the times from.")]
Timezone = Annotated[
    str | None,
    Option(metavar="ZONE", help="The zone of times that name none, as in Europe/Berlin. Also for the diary."),
]
