"""Messages: their types, their envelope, their encoding, and the checks on those that are received."""

from gateway.core.messages.checks import checked
from gateway.core.messages.envelope import (
    RELEASED_TREMOR_METHOD,
    SCHEMA,
    Envelopes,
    decode,
    encode,
    start_of,
    topic_of,
    tremor_method_of,
)
from gateway.core.messages.kinds import (
    EVENT_NAMES,
    Assessment,
    Event,
    Features,
    Message,
    Recording,
    Request,
    Response,
    Status,
    Summary,
    Survey,
    Tremor,
    TremorWindow,
)

__all__ = [
    "EVENT_NAMES",
    "RELEASED_TREMOR_METHOD",
    "SCHEMA",
    "Assessment",
    "Envelopes",
    "Event",
    "Features",
    "Message",
    "Recording",
    "Request",
    "Response",
    "Status",
    "Summary",
    "Survey",
    "Tremor",
    "TremorWindow",
    "checked",
    "decode",
    "encode",
    "start_of",
    "topic_of",
    "tremor_method_of",
]
