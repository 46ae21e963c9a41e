"""Each kind of message, defined once. The JSON Schemas and the receivers' checks come from these types.

To add a kind, define it here, add it to `Message`, and run `scripts/generate`. A field that is added to a
released kind is `NotRequired`, since stored messages and those of older hubs lack it.

Read a field by subscript wherever it must be there: mypy does not refuse `.get("misspelt")`.
"""

# Annotations are not postponed here: TypedDict could then not see `NotRequired` at run time.
from typing import Annotated, Any, Literal, NotRequired, get_args, get_type_hints

from msgspec import Meta
from typing_extensions import TypedDict

from gateway.core.messages.fields import (
    AnyTime,
    Balance,
    Count,
    Flags,
    LimbSide,
    LocalTime,
    Method,
    Name,
    Number,
    Ordinal,
    Percent,
    Score,
    Series,
    Share,
    Side,
    Size,
    State,
    Task,
    UtcTime,
    about,
)


class Identified(TypedDict):
    schema: Literal[1]
    id: Annotated[Name, about("Unique for ever, and the same on a resend. Opaque.")]


class Delivery(TypedDict):
    """A message's place among those that a clinic stores. Each run of a hub numbers a new series from 1."""

    series: Series
    number: Number


class Numbered(TypedDict):
    delivery: NotRequired[Delivery]


NUMBERED_KINDS = ("tremor", "summary", "assessment", "event", "recording")
"""The kinds that a hub numbers as it publishes them, and sends again if a clinic lacks them."""


class Dated(TypedDict):
    gateway: Name
    start: Annotated[UtcTime, about("RFC 3339, in UTC.")]
    duration_s: Size
    flags: Annotated[Flags, about("What to doubt, and why any field is null: <cause> or <cause>:<signal>.")]
    source: NotRequired[Annotated[str, about("From analyze only: the file.")]]


class Envelope(Identified, Dated, closed=True):
    """What every message has, besides its `device` and `kind`. Being closed, it can be spread with `**`."""


class Measured(Dated):
    """What every measurement has."""

    device: Name
    patient: NotRequired[Annotated[str | None, about("The wearer's pseudonym. Older messages lack it.")]]


class Orientation(TypedDict):
    w: Balance
    x: Balance
    y: Balance
    z: Balance


class BandPowers(TypedDict):
    """Mean square in 0.25-3.5, 3.5-7.5 and 7.5-15 Hz."""

    voluntary: Size | None
    low_tremor: Size | None
    high_tremor: Size | None


class SiteFeatures(TypedDict, total=False):
    """A site has the fields that its sensors and the pipeline allow."""

    orientation: Annotated[Orientation | None, about("At the window's end: sensor to earth, z up.")]
    linear_acc_rms_m_s2: Annotated[Size | None, about("Acceleration less gravity.")]
    slow_acc_rms_m_s2: Annotated[Size | None, about("The same after low_pass.")]
    band_acc_rms_m_s2: Annotated[Size | None, about("The same after band_pass.")]
    gyr_rms_rad_s: Size | None
    acc_power_m2_s4: BandPowers | None
    gyr_power_rad2_s2: BandPowers | None
    acc_peak_hz: Size | None
    gyr_peak_hz: Size | None
    emg_level_counts: Annotated[Size | None, about("RMS of the sEMG envelope.")]
    pressure_rms_counts: Size | None


class Features(Identified, Measured):
    """One 4 s window, site by site."""

    kind: Literal["features"]
    rate_hz: Annotated[Size | None, about("The window's true rate, or null while that is in doubt.")]
    sites: dict[str, SiteFeatures]


class TremorWindow(Measured):
    """A tremor message without its id, which is how the history gives it back."""

    kind: Literal["tremor"]
    side: LimbSide
    site: Annotated[str | None, about("Where the tremor is largest, or else the limb's main sensor.")]
    present: bool | None
    context: Literal["rest", "postural", "kinetic", "unknown"]
    frequency_hz: Annotated[Size | None, about("Unless present is true, it need not be a tremor's.")]
    amplitude_cm: Annotated[
        Size | None, about("Peak to peak. Unless present is true, it need not be a tremor's.")
    ]
    score: Annotated[
        Score | None, about("0 with no tremor; then 1 under 1 cm, 2 under 3 cm, 3 under 10 cm, and 4.")
    ]
    worn: Annotated[bool | None, about("True on a body, false lying still.")]
    asymmetry: NotRequired[
        Annotated[Balance | None, about("Two-handed devices only: (right - left) / (right + left).")]
    ]
    probability: NotRequired[
        Annotated[Share | None, about("That the window holds tremor. Older messages lack it.")]
    ]
    method: NotRequired[Method]


class Tremor(Identified, TremorWindow, Numbered):
    """One limb in one 4 s window."""


class EvaluationDetails(TypedDict, total=False):
    """What an assessment also has when it was made in an exam on a hub."""

    evaluation: Annotated[str, about("Made on a hub only, as are the next five. Two limbs share it.")]
    assisted: bool
    notes: str | None
    protocol: str | None
    step: Annotated[Ordinal | None, about("The task's place in the protocol.")]
    complete: Annotated[bool, about("If false, there is no score and no figure.")]


class Assessment(Identified, Measured, EvaluationDetails, Numbered):
    """One limb in one task, or in a bout of unguided movement."""

    kind: Literal["assessment"]
    task: Task
    item: Annotated[str | None, about("The MDS-UPDRS item that the score follows.")]
    side: LimbSide
    guided: bool
    score: Annotated[Score | None, about("Not clinically validated.")]
    estimate: Annotated[Annotated[float, Meta(ge=0, le=4)] | None, about("The score, continuous.")]
    features: Annotated[dict[str, Any], about("The task's figures, by name: see docs/measures.md.")]
    reasons: Annotated[list[str], about("The result in short sentences.")]
    site: NotRequired[Annotated[str | None, about("Repeated movements only: the sensor that was read.")]]
    method: NotRequired[Method]


class SummaryFigures(TypedDict):
    recorded_s: Size
    wear_s: Size
    rest_s: Size | None
    tremor_s: Size | None
    rest_tremor_s: Size | None
    faint_s: NotRequired[
        Annotated[
            Size | None,
            about("Steady oscillation too small to see, apart from tremor_s. The method tremor-1 lacks it."),
        ]
    ]
    tremor_share: Annotated[Share | None, about("Of the wear.")]
    constancy_share: Annotated[Share | None, about("Rest tremor over rest.")]
    constancy_score: Score | None
    amplitude_p10_cm: Annotated[Size | None, about("Over the windows with tremor.")]
    amplitude_p50_cm: Annotated[Size | None, about("Over the windows with tremor.")]
    amplitude_p90_cm: Annotated[Size | None, about("Over the windows with tremor.")]
    amplitude_max_cm: Annotated[Size | None, about("Over the windows with tremor.")]
    frequency_hz: Annotated[Size | None, about("The median, over the windows with tremor.")]
    asymmetry: Annotated[Balance | None, about("From -1, left only, to 1, right only.")]


class DiaryLabels(TypedDict, total=False):
    """Which part of a diary a summary is about."""

    activity: Annotated[str | None, about("The diary's activity; null for the time outside all of them.")]
    event: Annotated[str, about("The diary's event that the time counts from.")]
    from_min: Annotated[Size | None, about("Minutes since the event; null before the first.")]
    to_min: Annotated[Size | None, about("Null where the step has no end.")]


SummaryPeriod = Literal["hour", "day", "recording", "activity", "since_event"]


class Summary(Identified, Measured, SummaryFigures, DiaryLabels, Numbered):
    """One limb over a period, with one wearer and one method."""

    kind: Literal["summary"]
    period: Annotated[SummaryPeriod, about("A hub publishes hours and days; the rest come from analyze.")]
    side: LimbSide
    local_start: Annotated[
        LocalTime | None, about("The start in the hub's time zone; null if the date is unknown.")
    ]
    revision: Annotated[
        int,
        Meta(ge=0),
        about(
            "A higher one replaces the same gateway, device, side, period and start. "
            "The numbers are not consecutive. 0 is a period still open, which is never published."
        ),
    ]
    period_start: NotRequired[
        Annotated[UtcTime, about("With the flag split_period: the start of the whole hour or day.")]
    ]
    method: NotRequired[Method]


class Extent(TypedDict):
    min: float | None
    max: float | None
    mean: float | None


class Peak(TypedDict):
    peak_hz: Size | None
    area_m2_s4: Size | None


class AxisPeaks(TypedDict):
    x: Peak | None
    y: Peak | None
    z: Peak | None
    magnitude: Peak | None


class SiteSurvey(TypedDict, total=False):
    acc_power_m2_s4: BandPowers | None
    gyr_power_rad2_s2: BandPowers | None
    acc_clipped_percent: Percent | None
    acc_usable_percent: Percent | None
    gyr_clipped_percent: Percent | None
    gyr_usable_percent: Percent | None
    rest_acc_g: Annotated[Size | None, about("The reading while still.")]
    rest_gyr_deg_s: Annotated[Size | None, about("The reading while still.")]
    linear_acc_m_s2: Extent | None
    acc_spectrum: AxisPeaks


class PartAsymmetry(TypedDict):
    power_index: Balance | None
    frequency_difference_hz: float | None


class Survey(Identified, Measured):
    """From analyze only: each sensor over a whole recording, or over one activity."""

    kind: Literal["survey"]
    period: Literal["recording", "activity"]
    recorded_s: Size
    sites: dict[str, SiteSurvey]
    joint_speed_deg_s: Annotated[
        dict[str, Extent | None], about("By joint. Flexion is positive, and the mean is of the size.")
    ]
    asymmetry: Annotated[dict[str, PartAsymmetry | None], about("By body part: right less left.")]
    activity: NotRequired[str]


class Recording(Identified, Measured, Numbered):
    """A part of an evaluation's gzipped CSV recording."""

    kind: Literal["recording"]
    evaluation: str
    part: Ordinal
    parts: Ordinal
    sha256: Annotated[
        str, Meta(pattern="^[0-9a-f]{64}$", max_length=64), about("Of all the parts' bytes, joined.")
    ]
    data: Annotated[str, Meta(extra_json_schema={"contentEncoding": "base64"})]


EventName = Literal["dose", "on", "off", "dyskinesia", "note"]
EVENT_NAMES: tuple[EventName, ...] = get_args(EventName)


class Event(Identified, Dated, Numbered):
    """A dose, a state or a note, as a person reported it. Its `start` is when it happened."""

    device: None
    kind: Literal["event"]
    patient: Annotated[str | None, about("The wearer's pseudonym.")]
    event: EventName
    text: str | None
    logged: Annotated[UtcTime | None, about("When it was logged; null if it comes from a diary file.")]
    undoes: Annotated[
        str | None,
        about(
            "If not null, this is no new event: it takes back the event or the evaluation with this id, "
            "which may come later."
        ),
    ]


class Status(Identified, Dated):
    """The present state of a hub or a device. It is retained; an empty payload means a removed device."""

    device: Annotated[str | None, about("Null in the hub's own status.")]
    kind: Literal["status"]
    state: State
    profile: NotRequired[str]
    side: NotRequired[LimbSide]
    problem: NotRequired[Annotated[str | None, about("What is wrong, and what to do.")]]


MAX_RANGES = 500
"""The most ranges of numbers in a manifest, or in a request to resend."""


class NumberRange(TypedDict):
    """The messages of one series from `first` to `last`, both included."""

    series: Series
    first: Number
    last: Number


class Manifest(Identified, Dated):
    """What a hub has published, so that a clinic can tell what it lacks. It is retained."""

    device: None
    kind: Literal["manifest"]
    runs: Annotated[dict[str, Count], Meta(max_length=1000), about("The highest number of each series.")]
    gone: Annotated[
        list[NumberRange],
        Meta(max_length=MAX_RANGES),
        about("What was asked for since the last manifest, and of which the hub has no copy."),
    ]


class ResendRequest(TypedDict):
    """To glove/<gateway>/resend, from a collector."""

    # The hub reads neither of these two. They are for a subscriber to `glove/#`, which may expect them.
    kind: NotRequired[Literal["resend"]]
    id: NotRequired[str]
    manifest: Annotated[
        str, about("The id of the hub's latest manifest. Only the first request with it counts.")
    ]
    missing: Annotated[list[NumberRange], Meta(max_length=MAX_RANGES)]


Transaction = Annotated[
    Annotated[str, Meta(min_length=1, max_length=128)] | int,
    about("New for each request. A repeat gets the first answer, and does nothing."),
]
Sent = Annotated[
    AnyTime, about("The time of sending, with its offset. Over 30 s off the hub's clock, it is refused.")
]


class Request(TypedDict):
    """To glove/<gateway>/<device>/request/<op>, where <op> is start, next, stop or cancel.

    A start needs either a task or a protocol, and refuses fields that the hub does not know.
    """

    transaction: Transaction
    sent: Sent
    task: NotRequired[Task | None]
    protocol: NotRequired[Annotated[str, Meta(max_length=255)] | None]
    seconds: NotRequired[
        Annotated[Annotated[float, Meta(ge=1, le=300)] | None, about("How long each task lasts.")]
    ]
    ready_s: NotRequired[
        Annotated[Annotated[float, Meta(ge=0, le=600)] | None, about("Time to get ready before each task.")]
    ]
    patient: NotRequired[
        Annotated[Annotated[str, Meta(max_length=64)] | None, about("A pseudonymous id, never a name.")]
    ]
    side: NotRequired[Side | None]
    assisted: NotRequired[bool]
    notes: NotRequired[Annotated[str, Meta(max_length=2000)] | None]
    practice: NotRequired[Annotated[bool, about("Save and publish nothing.")]]


class EventRequest(TypedDict):
    """To glove/<gateway>/event/request/<op>, where <op> is log or undo.

    A log needs an event, and an undo needs an id. Both refuse fields that the hub does not know.
    """

    transaction: Transaction
    sent: Sent
    event: NotRequired[EventName]
    text: NotRequired[Annotated[str, Meta(max_length=2000)] | None]
    start: NotRequired[Annotated[AnyTime | None, about("When it happened, if not just now.")]]
    minutes_ago: NotRequired[Annotated[Size | None, about("In place of start.")]]
    patient: NotRequired[Annotated[str | None, about("Which of the hub's wearers, if it has several.")]]
    key: NotRequired[
        Annotated[
            Annotated[str, Meta(min_length=1, max_length=200)] | None,
            about("Requests with the same key, for the same event and wearer, log it once."),
        ]
    ]
    id: NotRequired[Annotated[str, about("Of the event to take back.")]]


class ExamInProgress(TypedDict):
    exam: str
    tasks: list[Task]


class Response(TypedDict):
    """On glove/<gateway>/<device>/response/<op>, or glove/<gateway>/event/response/<op>."""

    transaction: Annotated[str | int | None, about("The request's; null if it had none that could be read.")]
    status: Literal["ok", "error"]
    data: NotRequired[ExamInProgress]
    event: NotRequired[Annotated[Event, about("In place of data, for log and undo: what was published.")]]
    error: NotRequired[Annotated[str, about("The cause, in words.")]]
    repeated: NotRequired[Annotated[bool, about("True if this transaction was answered before.")]]


Message = Features | Tremor | Assessment | Summary | Survey | Recording | Event | Status | Manifest
"""Whatever has an envelope. Testing `message["kind"]` tells mypy which it is."""

MESSAGE_TYPES: dict[str, type] = {get_args(get_type_hints(one)["kind"])[0]: one for one in get_args(Message)}
"""The type of each `kind`."""
