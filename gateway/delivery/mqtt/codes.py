"""The reason codes that this package acts on, from section 2.4 of the MQTT 5 standard."""

NO_SUBSCRIBER = 0x10
"""The message was accepted, and went to nobody."""
UNSUPPORTED_PROTOCOL = 0x84
BAD_CREDENTIALS = 0x86
NOT_AUTHORIZED = 0x87
SERVER_BUSY = 0x89
SHUTTING_DOWN = 0x8B
KEEPALIVE_TIMEOUT = 0x8D
SESSION_TAKEN_OVER = 0x8E
TOPIC_INVALID = 0x90
PACKET_TOO_LARGE = 0x95
RATE_TOO_HIGH = 0x96
QUOTA_EXCEEDED = 0x97
PAYLOAD_INVALID = 0x99
RETAIN_NOT_SUPPORTED = 0x9A
QOS_NOT_SUPPORTED = 0x9B

UNDELIVERABLE = frozenset({TOPIC_INVALID, PACKET_TOO_LARGE, PAYLOAD_INVALID})
"""The fault is in the message itself, so no retry and no permission can help."""
SLOW_DOWN = frozenset({RATE_TOO_HIGH, QUOTA_EXCEEDED})
"""The broker has nothing against the message, and may take it later."""
NOT_ABOUT_A_PACKET = frozenset({SERVER_BUSY, SHUTTING_DOWN, KEEPALIVE_TIMEOUT, SESSION_TAKEN_OVER})
"""A DISCONNECT with one of these says nothing of what was being sent."""
