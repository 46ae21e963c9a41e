"""Building a paho client from the settings: identity, credentials and TLS."""

from __future__ import annotations

import ssl
from typing import Literal

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from gateway.core.credentials import read_secret
from gateway.core.errors import InputError
from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.settings import MqttSettings

Protocol = Literal["5", "3.1.1"]

CONNECT_TIMEOUT_S = 10.0

# mosquitto answers a message over its `message_size_limit` with "too large" in a PUBACK, and a broker may
# answer "rate too high" in the same way. The standard lists neither there, so paho would take the answer
# for a malformed packet and hang up.
ReasonCode.names[codes.PACKET_TOO_LARGE]["Packet too large"].append(PacketTypes.PUBACK)
ReasonCode.names[codes.RATE_TOO_HIGH]["Message rate too high"].append(PacketTypes.PUBACK)


def make_client(
    settings: MqttSettings,
    client_id: str,
    protocol: Protocol,
    *,
    durable: bool = False,
    manual_ack: bool = False,
) -> Client:
    """Make a client for one connection, not yet connected; or raise `InputError`.

    It reads the password and certificates afresh, so renewed ones need no restart. `durable` keeps the
    session under 3.1.1; under 5 that is asked for when connecting.
    """
    version = MQTTProtocolVersion.MQTTv5
    clean_session = None
    if protocol == "3.1.1":
        version = MQTTProtocolVersion.MQTTv311
        clean_session = not durable
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=clean_session,
        protocol=version,
        transport="websockets" if settings.websocket else "tcp",
        reconnect_on_failure=False,
        manual_ack=manual_ack,
    )
    client.connect_timeout = CONNECT_TIMEOUT_S
    client.max_inflight_messages = 0  # The caller keeps the broker's limit; paho must queue nothing.
    if settings.username:
        password = read_secret(settings.password_file, settings.password_credential)
        client.username_pw_set(settings.username, password)
    if settings.websocket:
        client.ws_set_options(path=settings.websocket_path)
    if settings.tls:
        client.tls_set_context(_tls_context(settings))
    return client


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {_cause(error, 'a PEM certificate')}") from None
    # Python 3.13 turns on checks of a certificate's form, which an authority made by mosquitto's own recipe
    # fails for want of a key usage extension. A hub must not lose its broker to an upgrade of the OS.
    # The signatures, the dates and the name are verified all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.alpn:
        context.set_alpn_protocols([settings.alpn])
    if settings.cert_file:
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            cause = _cause(error, "a PEM certificate, with its own unencrypted key there or in mqtt.key_file")
            raise InputError(f"mqtt.cert_file: {settings.cert_file}: {cause}") from None
    return context


def _cause(error: OSError, wanted: str) -> str:
    if isinstance(error, ssl.SSLError):
        return f"should be {wanted}"
    return f"cannot be read: {error.strerror}"
