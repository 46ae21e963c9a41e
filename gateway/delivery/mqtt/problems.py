"""What goes wrong with a broker, in words that say what to do."""

from __future__ import annotations

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from gateway.delivery.mqtt.settings import MqttSettings

NO_SUBSCRIBER = 0x10
"""The reason code of a message that was accepted and went to nobody."""

_CREDENTIALS = "check mqtt.username, the password and the client certificate"
_REMEDIES = {
    0x84: 'set mqtt.protocol to "auto"',
    0x86: _CREDENTIALS,
    0x87: _CREDENTIALS,
    0x8B: "it should be back soon",
    0x8E: "another hub has the same gateway.id; give each its own",
}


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
    remedy = _REMEDIES.get(reason.value, "see the broker's log")
    return BrokerError(f"{settings.url} refused the connection ({reason}); {remedy}", reason.value)


def dismissed(settings: MqttSettings, reason: ReasonCode) -> HungUp:
    remedy = _REMEDIES.get(reason.value, "see the broker's log")
    return HungUp(f"{settings.url} ended the connection ({reason}); {remedy}", reason.value)


def not_greeted(settings: MqttSettings) -> HungUp:
    remedy = (
        "if it wants a client certificate, check mqtt.cert_file"
        if settings.tls
        else "if that port is for TLS, use mqtts://"
    )
    return HungUp(f"{settings.url} closed the connection before it answered; {remedy}")


def unreachable(settings: MqttSettings, error: OSError) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate is not trusted ({error.verify_message}); {_certificate_remedy(error)}"
    elif isinstance(error, ssl.SSLError) or (settings.tls and isinstance(error, ConnectionResetError)):
        cause = "the TLS handshake failed; check that the port is for TLS, and mqtt.cert_file"
    elif isinstance(error, socket.gaierror):
        cause = "the name is not known; check mqtt.url and the network"
    elif isinstance(error, ConnectionRefusedError):
        cause = "nothing listens there; start the broker, or check mqtt.url"
    else:
        cause = f"{error.strerror or 'it does not answer'}; check the network and mqtt.url"
    return BrokerError(f"cannot connect to {settings.url}: {cause}")


def _certificate_remedy(error: ssl.SSLCertVerificationError) -> str:
    not_yet_valid, expired, wrong_name, wrong_address = 9, 10, 62, 64
    if error.verify_code in (not_yet_valid, expired):
        return "check this machine's clock, and the certificate's dates"
    if error.verify_code in (wrong_name, wrong_address):
        return "put the name that is in the certificate into mqtt.url"
    return "point mqtt.ca_file at the authority that signed it"
