"""One connection to a broker: a paho client, driven by the event loop. It never reconnects."""

from __future__ import annotations

import asyncio
import concurrent.futures
import math
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.core.errors import InputError
from gateway.delivery.mqtt import codes, problems
from gateway.delivery.mqtt.client import CONNECT_TIMEOUT_S, Protocol, make_client
from gateway.delivery.mqtt.problems import BrokerError, HungUp, Silent
from gateway.delivery.mqtt.settings import MqttSettings

_LARGEST_PACKET = 268_435_455  # Bytes: the most that MQTT's length field can state.
_MAX_IN_FLIGHT = 100
# Under 3.1.1 a broker cannot state its limit. This is mosquitto's default.
_MAX_IN_FLIGHT_311 = 20
_MAX_INBOX_BYTES = 32_000_000
_LONGEST_TICK_S = 5.0
_CORK: int | None = getattr(socket, "TCP_CORK", None)  # Linux only.


@dataclass(frozen=True)
class Incoming:
    """A message from the broker. Correlation data exists under MQTT 5 only."""

    topic: str
    payload: bytes
    retained: bool
    correlation_data: bytes | None = None
    packet_id: int = 0
    """What `Connection.acknowledge` needs; 0 for a message sent at QoS 0."""


@dataclass(frozen=True)
class Login:
    """Who connects. With `session_s`, the broker keeps subscriptions and their queue for so long."""

    client_id: str
    will: tuple[str, bytes] | None = None
    """The topic and the payload of the last will."""
    session_s: int = 0
    manual_ack: bool = False
    window: int = 0
    """How many messages may await acknowledgement, in place of the broker's choice. Read them with `take`."""
    retain: bool = True
    """False if the broker is known to have retain switched off."""


def packet_bytes(topic: str, payload: bytes, protocol: str) -> int:
    """The exact size of a PUBLISH packet at QoS 1, with no properties."""
    # The topic's length and the packet's id take two bytes each.
    body = 2 + len(topic.encode()) + 2 + len(payload)
    if protocol == "5":
        body += 1  # An empty list of properties.
    # In front go the packet's type, and the body's length at seven bits a byte.
    return 1 + math.ceil(body.bit_length() / 7) + body


class Connection:
    """What arrives is put in `answers` and `inbox`, and ends the owner's `wait`."""

    def __init__(self, settings: MqttSettings, login: Login, protocol: Protocol) -> None:
        self.settings = settings
        self.protocol = protocol
        self.max_packet_bytes = _LARGEST_PACKET
        self.max_in_flight = _MAX_IN_FLIGHT_311
        self.retain_available = login.retain
        self.answers: deque[tuple[int, ReasonCode | None]] = deque()
        """The id of each packet answered, and the reason if that was a failure or `NO_SUBSCRIBER`."""
        self.inbox: deque[Incoming] = deque()
        self.error: BrokerError | None = None
        self.session_present = False
        """Whether the broker still had the session."""
        self.session_expiry_s = login.session_s
        """How long the broker will keep the session. Under MQTT 5 it may grant less than was asked for."""
        self.granted_qos: dict[str, int] = {}
        """The QoS of each topic filter that the broker has granted. At 0, it queues and repeats nothing."""
        self.full = False
        """Whether reading has stopped until the next `take`."""
        self._login = login
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[None] = self._loop.create_future()
        self._changed = asyncio.Event()
        self._client: Client
        self._socket: Any = None
        self._timer: asyncio.TimerHandle | None = None
        self._accepted = False
        self._writing = False
        self._requested_filters: dict[int, str] = {}
        self._waiting_bytes = 0

    async def open(self, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        """Connect and log in, or raise `BrokerError`."""
        self._client = await self._dial_in_thread()
        if self._client.socket() is None:
            raise problems.closed_before_connack(self.settings)
        self._attach(self._client)
        try:
            async with asyncio.timeout(timeout_s):
                while not self._accepted:
                    await self.wait()
        except TimeoutError:
            raise Silent(f"{self.settings.url} does not answer; check that it is an MQTT broker") from None
        finally:
            if not self._accepted:
                self.abort()

    async def wait(self, seconds: float | None = None) -> None:
        """Wait for a packet, `wake` or the time. An ended connection returns once more, and then raises."""
        if self.error and not self._changed.is_set():
            raise self.error
        timer = None
        if seconds is not None:
            timer = self._loop.call_later(seconds, self.wake)
        try:
            if self._changed.is_set():
                await asyncio.sleep(0)  # A busy connection must not starve the loop.
            await self._changed.wait()
        finally:
            if timer:
                timer.cancel()
        self._changed.clear()

    def wake(self) -> None:
        if not self.error:
            self._changed.set()

    def publish(
        self, topic: str, payload: bytes, retain: bool = False, correlation: bytes | None = None, qos: int = 1
    ) -> int:
        """Send a message, and give the packet's id. Raises `ValueError` on a topic that MQTT forbids."""
        properties = None
        if correlation is not None and self.protocol == "5":
            properties = _properties(PacketTypes.PUBLISH, CorrelationData=correlation)
        retain = retain and self.retain_available
        sent = self._client.publish(topic, payload, qos=qos, retain=retain, properties=properties)
        return self._sent(sent.mid)

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Let what is sent within leave in full TCP segments, rather than in one for each packet."""
        self._set_option(_CORK, True)
        try:
            yield
        finally:
            self._set_option(_CORK, False)

    def subscribe(self, topic: str, *, retain_as_published: bool = False) -> int:
        """Subscribe at QoS 1. Only MQTT 5 can show that a live message was published to be retained."""
        if self.protocol == "5":
            options = SubscribeOptions(qos=1, retainAsPublished=retain_as_published)
            _, packet_id = self._client.subscribe(topic, options=options)
        else:
            _, packet_id = self._client.subscribe(topic, qos=1)
        packet_id = self._sent(packet_id)
        self._requested_filters[packet_id] = topic
        return packet_id

    def unsubscribe(self, topic: str) -> int:
        _, packet_id = self._client.unsubscribe(topic)
        self.granted_qos.pop(topic, None)
        return self._sent(packet_id)

    def take(self) -> list[Incoming]:
        """Empty the inbox, and read on if it was full."""
        messages = list(self.inbox)
        self.inbox.clear()
        if self.full and self._socket:
            self._loop.add_reader(self._socket, self._drive, self._read)
        self.full = False
        self._waiting_bytes = 0
        return messages

    def acknowledge(self, message: Incoming) -> None:
        """With `manual_ack`, tell the broker that a message is dealt with."""
        if message.packet_id:
            self._client.ack(message.packet_id, qos=1)
            self._watch_writes()

    def disconnect(self) -> None:
        """Say goodbye, so that the broker discards the will."""
        if self._socket:
            self._client.disconnect()
        self.abort()

    def abort(self) -> None:
        """Close with no goodbye, so that the broker publishes the will."""
        if sock := self._socket:
            self._detach()
            sock.close()
        self._end(BrokerError(f"the connection to {self.settings.url} is closed"))

    async def _dial_in_thread(self) -> Client:
        # DNS and the TLS handshake block. In a pool's thread they would hold up the process's exit too.
        result: concurrent.futures.Future[Client] = concurrent.futures.Future()

        def dial() -> None:
            # If the owner has given up, the client is dropped here, and that closes its socket.
            with suppress(concurrent.futures.InvalidStateError):
                try:
                    client = self._dial()
                except Exception as error:
                    result.set_exception(error)
                else:
                    result.set_result(client)

        threading.Thread(target=dial, name="mqtt-connect", daemon=True).start()
        try:
            return await asyncio.wrap_future(result)
        except OSError as error:
            raise problems.unreachable(self.settings, error) from None
        except InputError as error:
            raise BrokerError(str(error)) from None

    def _dial(self) -> Client:
        settings = self.settings
        login = self._login
        durable = login.session_s > 0
        client = make_client(
            settings, login.client_id, self.protocol, durable=durable, manual_ack=login.manual_ack
        )
        if login.will:
            topic, payload = login.will
            client.will_set(topic, payload, qos=1, retain=login.retain)
        asked = {}
        if login.session_s:
            asked["SessionExpiryInterval"] = login.session_s
        if login.window:
            asked["ReceiveMaximum"] = login.window
        options: dict[str, Any] = {}
        if self.protocol == "5" and asked:
            options["clean_start"] = not durable
            options["properties"] = _properties(PacketTypes.CONNECT, **asked)
        client.connect(settings.host, settings.port, settings.keepalive_s, **options)
        return client

    def _attach(self, client: Client) -> None:
        self._socket = client.socket()
        self._set_option(socket.TCP_NODELAY, True)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = self._on_puback
        client.on_subscribe = self._on_suback
        client.on_unsubscribe = self._on_unsuback
        client.on_socket_close = lambda *_: self._detach()
        self._loop.add_reader(self._socket, self._drive, self._read)
        self._tick()

    def _set_option(self, option: int | None, on: bool) -> None:
        if self._socket and option is not None:
            # paho's WebSocket wrapper has no options of its own, and keeps the real socket here.
            tcp_socket = getattr(self._socket, "_socket", self._socket)
            with suppress(OSError):
                tcp_socket.setsockopt(socket.IPPROTO_TCP, option, on)

    def _detach(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None
        if self._timer:
            self._timer.cancel()

    def _tick(self) -> None:
        """Let paho keep the connection alive, and notice a broker that has fallen silent."""
        interval_s = min(_LONGEST_TICK_S, self.settings.keepalive_s / 4)
        self._timer = self._loop.call_later(interval_s, self._tick)
        self._drive(self._client.loop_misc)

    def _read(self) -> None:
        self._client.loop_read()
        # What TLS has already decrypted does not make the socket readable again.
        while self.settings.tls and self._socket and self._socket.pending():
            self._client.loop_read()
        # The window does not bind messages sent at QoS 0, nor any under 3.1.1, so TCP must hold those back.
        full = len(self.inbox) > self._login.window or self._waiting_bytes > _MAX_INBOX_BYTES
        if self._login.window and full and self._socket:
            self._loop.remove_reader(self._socket)
            self.full = True

    def _drive(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # paho raises all sorts on packets that it cannot parse.
            self._end(BrokerError(f"{self.settings.url} sent what is not MQTT ({error!r}); check mqtt.url"))
            self.abort()
        self._watch_writes()

    def _sent(self, packet_id: int | None) -> int:
        self._watch_writes()
        return packet_id or 0

    def _watch_writes(self) -> None:
        """Have the loop watch the socket for room just as long as paho has something to write."""
        if self._socket and self._writing != self._client.want_write():
            self._writing = not self._writing
            if self._writing:
                self._loop.add_writer(self._socket, self._drive, self._client.loop_write)
            else:
                self._loop.remove_writer(self._socket)

    def _end(self, error: BrokerError) -> None:
        self.wake()
        self.error = self.error or error
        if not self.ended.done():
            self.ended.set_result(None)

    def _on_connect(self, _: Client, __: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._end(problems.refused(self.settings, reason))
            return
        self.max_packet_bytes = getattr(properties, "MaximumPacketSize", _LARGEST_PACKET)
        if self.protocol == "5":
            self.max_in_flight = min(_MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", _MAX_IN_FLIGHT))
        if not getattr(properties, "RetainAvailable", True):
            self.retain_available = False
        self.session_expiry_s = getattr(properties, "SessionExpiryInterval", self.session_expiry_s)
        self.session_present = flags.session_present
        self._accepted = True
        self.wake()

    def _on_disconnect(
        self, _: Client, __: Any, flags: DisconnectFlags, reason: ReasonCode, ___: Any
    ) -> None:
        url = self.settings.url
        if flags.is_disconnect_packet_from_server:
            self._end(problems.disconnected(self.settings, reason))
        elif reason.value == codes.KEEPALIVE_TIMEOUT:
            self._end(Silent(f"{url} stopped answering; check the network"))
        elif self._accepted:
            self._end(HungUp(f"the connection to {url} was lost; check the broker and the network"))
        else:
            self._end(problems.closed_before_connack(self.settings))

    def _on_puback(self, _: Client, __: Any, packet_id: int, reason: ReasonCode, ___: Any) -> None:
        unheard = self.settings.require_subscriber and reason.value == codes.NO_SUBSCRIBER
        if reason.is_failure or unheard:
            self._add_answer(packet_id, reason)
        else:
            self._add_answer(packet_id, None)

    def _on_suback(self, _: Client, __: Any, packet_id: int, reasons: list[ReasonCode], ___: Any) -> None:
        topic = self._requested_filters.pop(packet_id, None)
        reason = reasons[0]
        if reason.is_failure:
            self._add_answer(packet_id, reason)
            return
        if topic is not None:
            self.granted_qos[topic] = reason.value  # The code of a grant is its QoS.
        self._add_answer(packet_id, None)

    def _on_unsuback(self, _: Client, __: Any, packet_id: int, *___: Any) -> None:
        self._add_answer(packet_id, None)

    def _add_answer(self, packet_id: int, reason: ReasonCode | None) -> None:
        self.answers.append((packet_id, reason))
        self._changed.set()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._waiting_bytes += len(message.payload)
        self.inbox.append(
            Incoming(
                topic=message.topic,
                payload=bytes(message.payload),
                retained=bool(message.retain),
                correlation_data=getattr(message.properties, "CorrelationData", None),
                packet_id=message.mid,
            )
        )
        self._changed.set()


def _properties(packet_type: int, **values: object) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
