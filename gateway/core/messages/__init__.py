"""Messages: their types, their envelope, their encoding, and the checks on those that are received."""

from gateway.core.messages.checks import checked
from gateway.core.messages.envelope import SCHEMA, Envelopes, decode, encode, start_of, topic_of
from gateway.core.messages.kinds import (
    Assessment,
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
    "SCHEMA",
    "Assessment",
    "Envelopes",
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
]
