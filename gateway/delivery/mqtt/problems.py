"""What goes wrong with a broker, in words that say what to do."""

from __future__ import annotations

import socket
import ssl

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

from gateway.core.addresses import is_loopback
from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.settings import MqttSettings

_CHECK_CREDENTIALS = "check mqtt.username, the password and the client certificate"
_CHECK_LIMITS = "this client is over a rate limit or quota; see the broker's limits"
_REMEDIES = {
    codes.UNSUPPORTED_PROTOCOL: 'set mqtt.protocol to "auto"',
    codes.BAD_CREDENTIALS: _CHECK_CREDENTIALS,
    codes.NOT_AUTHORIZED: _CHECK_CREDENTIALS,
    codes.SHUTTING_DOWN: "it should be back soon",
    codes.SESSION_TAKEN_OVER: "another hub has the same gateway.id; give each its own",
    codes.RATE_TOO_HIGH: _CHECK_LIMITS,
    codes.QUOTA_EXCEEDED: _CHECK_LIMITS,
    codes.QOS_NOT_SUPPORTED: "allow QoS 1 at the broker",
}

# OpenSSL's X509_V_ERR numbers.
_CERTIFICATE_NOT_YET_VALID = 9
_CERTIFICATE_EXPIRED = 10
_HOSTNAME_MISMATCH = 62
_IP_ADDRESS_MISMATCH = 64
# The issuer is unknown (2, 20, 21), or the certificate or its root is self-signed and unknown (18, 19).
_UNKNOWN_AUTHORITY = {2, 18, 19, 20, 21}


class BrokerError(Exception):
    """A connection could not be made, or has ended. The message says why, and what to do."""

    def __init__(self, text: str, code: int | None = None) -> None:
        super().__init__(text)
        self.code = code
        """The broker's own reason code, if it gave one."""


class HungUp(BrokerError):
    """The far end closed the connection; it did not merely fall silent."""


class Silent(BrokerError):
    """The far end stopped answering."""


def refused(settings: MqttSettings, reason: ReasonCode) -> BrokerError:
    """Explain a CONNACK that says no."""
    remedy = _REMEDIES.get(reason.value, "see the broker's log")
    return BrokerError(f"{settings.url} refused the connection ({reason}); {remedy}", reason.value)


def disconnected(settings: MqttSettings, reason: ReasonCode) -> HungUp:
    """Explain a DISCONNECT from the broker."""
    remedy = _REMEDIES.get(reason.value, "see the broker's log")
    return HungUp(f"{settings.url} ended the connection ({reason}); {remedy}", reason.value)


def subscription_refused(topic: str, reason: ReasonCode) -> BrokerError:
    """Explain a SUBACK that says no."""
    if reason.value in codes.SLOW_DOWN:
        return BrokerError(f"the broker refuses {topic} ({reason}); {_CHECK_LIMITS}", reason.value)
    remedy = "let this user read it in the broker's access rules"
    return BrokerError(f"the broker denies {topic} ({reason}); {remedy}", reason.value)


def closed_before_connack(settings: MqttSettings) -> HungUp:
    """Explain a connection that was closed with no answer to our CONNECT."""
    remedy = "if that port is for TLS, use mqtts://; if it is for WebSockets, use ws:// or wss://"
    if settings.tls:
        remedy = "if it wants a client certificate, check mqtt.cert_file; for WebSockets, use wss://"
    return HungUp(f"{settings.url} closed the connection before it answered; {remedy}")


def unreachable(settings: MqttSettings, error: OSError) -> BrokerError:
    """Explain a failure before MQTT was spoken: of DNS, TCP, TLS or the WebSocket handshake."""
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = _certificate_remedy(settings, error)
        cause = f"its certificate is not trusted ({error.verify_message}); {remedy}"
    elif isinstance(error, ssl.SSLError) or (settings.tls and isinstance(error, ConnectionResetError)):
        cause = "the TLS handshake failed; check that the port is for TLS, mqtt.cert_file and mqtt.alpn"
    elif isinstance(error, WebsocketConnectionError):
        cause = "it does not accept a WebSocket; check the scheme, the port and the path of mqtt.url"
    elif isinstance(error, socket.gaierror):
        cause = "the name is not known; check mqtt.url and the network"
    elif isinstance(error, ConnectionRefusedError):
        cause = "nothing listens there; start the broker, or check mqtt.url"
        if is_loopback(settings.host) and settings.scheme == "mqtt" and not settings.embedded:
            cause += "; a hub with no broker can run its own, with embedded = true under [mqtt]"
    else:
        cause = f"{error.strerror or 'it does not answer'}; check the network and mqtt.url"
    return BrokerError(f"cannot connect to {settings.url}: {cause}")


def _certificate_remedy(settings: MqttSettings, error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in (_CERTIFICATE_NOT_YET_VALID, _CERTIFICATE_EXPIRED):
        return "check this machine's clock, and the certificate's dates"
    if error.verify_code in (_HOSTNAME_MISMATCH, _IP_ADDRESS_MISMATCH):
        return "put the name that is in the certificate into mqtt.url"
    if error.verify_code not in _UNKNOWN_AUTHORITY:
        return "the certificate or its authority is faulty; issue it again"
    if settings.ca_file:
        return f"no authority in {settings.ca_file} signed it; point mqtt.ca_file at the one that did"
    return "point mqtt.ca_file at the authority that signed it"
