"""An MQTT 5 broker that answers as a test tells it, for what mosquitto cannot be made to do."""

import asyncio
from contextlib import suppress

from tests.support.delivery import LoopbackServer

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ = 1, 3, 8, 12


def puback(code=0):
    return lambda packet_id: b"\x40\x03" + packet_id + bytes([code])


def disconnect(code):
    return lambda _: b"\xe0\x02" + bytes([code, 0])


def hang_up(_):
    return None


def silence(_):
    return b""


ACCEPT = puback()


class MockBroker(LoopbackServer):
    """`rule(topic, payload)` gives the answer to each PUBLISH. What it accepts is in `payloads`."""

    def __init__(self, rule=lambda topic, payload: ACCEPT, granted_qos=1, connack_properties=b""):
        super().__init__()
        self.rule = rule
        self.granted_qos = granted_qos
        self.connack_properties = connack_properties
        self.payloads = []

    async def serve(self, reader, writer):
        try:
            with suppress(OSError, asyncio.IncompleteReadError):
                while (answer := self._answer(*await _read_packet(reader))) is not None:
                    writer.write(answer)
                    if answer.startswith(b"\xe0"):
                        break
        finally:
            writer.close()

    def _answer(self, kind, body):
        if kind == CONNECT:
            properties = self.connack_properties
            return bytes([0x20, 3 + len(properties), 0, 0, len(properties)]) + properties
        if kind == SUBSCRIBE:
            return b"\x90\x04" + body[:2] + bytes([0, self.granted_qos])
        if kind == PINGREQ:
            return b"\xd0\x00"
        if kind != PUBLISH:
            return None
        topic_end = 2 + int.from_bytes(body[:2])
        payload = body[topic_end + 3 :]  # After the packet's id and an empty list of properties.
        answer = self.rule(body[2:topic_end].decode(), payload)
        if answer is ACCEPT:
            self.payloads.append(payload)
        return answer(body[topic_end : topic_end + 2])


async def _read_packet(reader):
    (header,) = await reader.readexactly(1)
    length = 0
    for shift in range(0, 28, 7):
        (byte,) = await reader.readexactly(1)
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return header >> 4, await reader.readexactly(length)
