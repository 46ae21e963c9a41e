import asyncio
import ssl
import subprocess

import pytest
import trustme

from gateway.core.errors import InputError
from gateway.core.settings import load_toml
from gateway.delivery.mqtt.settings import MqttSettings
from tests.support.delivery import fill, open_spool, publishing
from tests.support.waiting import until


@pytest.fixture
def pki(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    for name, identity in [("broker", "127.0.0.1"), ("misnamed", "broker.example"), ("hub", "hub.example")]:
        leaf = authority.issue_cert(identity)
        leaf.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        leaf.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    return tmp_path


def use_tls(mosquitto, pki, name="broker", **options):
    mosquitto.restart(
        cafile=pki / "ca.pem", certfile=pki / f"{name}.pem", keyfile=pki / f"{name}.key", **options
    )
    return mosquitto.url.replace("mqtt:", "mqtts:")


async def attempt(folder, url, **settings):
    """None if a backlog gets through, or else the problem that is shown."""
    async with open_spool(folder / "state") as spool, publishing(spool, url, **settings) as publisher:
        fill(spool, range(200), size=3000)
        await until(lambda: publisher.stats().last_error or not spool.stats().backlog)
        problem = publisher.stats().last_error
        assert bool(problem) == (publisher.stats().acknowledged == 0)
        assert spool.stats().set_aside == 0
        return problem


async def test_tls_is_verified(mosquitto, pki):
    url = use_tls(mosquitto, pki)
    assert "point mqtt.ca_file" in await attempt(pki, url, ca_file=pki / "other-ca.pem")
    assert "not trusted" in await attempt(pki, url)
    assert "use mqtts://" in await attempt(pki, mosquitto.url)
    assert "should be a PEM certificate" in await attempt(pki, url, ca_file=pki / "hub.key")
    assert await attempt(pki, url, ca_file=pki / "ca.pem") is None


async def test_an_authority_with_no_extensions_is_trusted_as_on_python_3_11(mosquitto, tmp_path, monkeypatch):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for command in (
        f"req -x509 {key} -subj /CN=authority -keyout ca.key -out ca.pem",
        f"req -new {key} -subj /CN=broker -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out broker.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    url = use_tls(mosquitto, tmp_path)
    lenient_context = ssl.create_default_context

    def context_of_python_3_13(**options):
        context = lenient_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    strict = context_of_python_3_13(cafile=tmp_path / "ca.pem")
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        await asyncio.open_connection("127.0.0.1", mosquitto.port, ssl=strict)
    monkeypatch.setattr(ssl, "create_default_context", context_of_python_3_13)
    assert "not trusted" in await attempt(tmp_path, url)
    assert await attempt(tmp_path, url, ca_file=tmp_path / "ca.pem") is None


async def test_a_certificate_for_another_name_is_refused(mosquitto, pki):
    url = use_tls(mosquitto, pki, "misnamed")
    assert "the name that is in the certificate" in await attempt(pki, url, ca_file=pki / "ca.pem")


async def test_tls_to_a_plain_port_is_explained(mosquitto, pki):
    assert "port is for TLS" in await attempt(pki, mosquitto.url.replace("mqtt:", "mqtts:"))


async def test_client_certificates(mosquitto, pki):
    url = use_tls(mosquitto, pki, require_certificate="true")
    trust = {"ca_file": pki / "ca.pem"}
    assert "mqtt.cert_file" in await attempt(pki, url, **trust)
    trust["cert_file"] = pki / "hub.pem"
    assert "its own unencrypted key" in await attempt(pki, url, **trust, key_file=pki / "broker.key")
    assert await attempt(pki, url, **trust, key_file=pki / "hub.key") is None


async def test_a_wrong_password_is_explained_and_a_mended_one_needs_no_restart(mosquitto, tmp_path, caplog):
    caplog.set_level("DEBUG")
    mosquitto.require_password("hub", "right secret")
    (secret := tmp_path / "password").write_text("wrong secret\n")
    async with (
        open_spool(tmp_path) as spool,
        publishing(spool, mosquitto.url, username="hub", password_file=secret) as publisher,
    ):
        fill(spool, [0])
        assert "check mqtt.username, the password" in await until(lambda: publisher.stats().last_error)
        secret.write_text("right secret\r\n")
        await until(lambda: not spool.stats().backlog)
        assert publisher.stats().protocol == "5"
    assert "secret" not in caplog.text


async def test_a_password_from_a_systemd_credential(mosquitto, tmp_path, monkeypatch):
    mosquitto.require_password("hub", "secret")
    (tmp_path / "mqtt-password").write_text("secret")
    login = {"username": "hub", "password_credential": "mqtt-password"}
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    assert "LoadCredential" in await attempt(tmp_path, mosquitto.url, **login)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert await attempt(tmp_path, mosquitto.url, **login) is None


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('url = "mqtt://hub:hunter2@broker"', "url: must not hold"),
        ('url = "mqtt://hub:hunter2/x@broker"', "url: must not hold"),
        ('url = "mqtt://hub:hunter2"', "url: should look like"),
        ('url = "mqtt://broker?password=hunter2"', "url: should look like"),
        ('url = "http://broker"', "url: should look like"),
        ('url = "mqtt://a..b"', "url: should look like"),
        ('url = "mqtt://broker/mqtt"', "url: should look like"),
        ('url = "wss://broker/mqtt?token=hunter2"', "url: should look like"),
        ('url = "ws://broker"\nalpn = "mqtt"', "alpn: needs TLS"),
        ('url = "ws://localhost"\nembedded = true', "without TLS or WebSockets"),
        ('url = "broker:1883"', "url: should look like"),
        ('password = "hunter2"', "did you mean 'password_file'"),
        ('password_credential = "mqtt"', "username: is required"),
        ('username = "hub"\npassword_file = "absent"', "password_file: there is no file"),
        ('ca_file = "mqtt.toml"', "ca_file: needs TLS"),
        ('url = "mqtts://broker"\nkey_file = "mqtt.toml"', "cert_file: is required"),
        ('url = "mqtt://broker"\nembedded = true', "url: the embedded broker serves this machine only"),
    ],
)
def test_mistakes_are_named_and_no_password_is_echoed(tmp_path, text, complaint):
    (tmp_path / "mqtt.toml").write_text(text)
    with pytest.raises(InputError, match=complaint) as refusal:
        load_toml(tmp_path / "mqtt.toml", MqttSettings)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "warns"),
    [
        ("mqtt://broker.example", True),
        ("mqtts://broker.example", False),
        ("ws://broker.example/mqtt", True),
        ("wss://broker.example", False),
        ("mqtt://localhost", False),
        ("mqtt://[::1]:1884", False),
    ],
)
def test_plaintext_to_a_remote_broker_is_warned_of(url, warns):
    assert ["unencrypted" in text for text in MqttSettings(url=url).warnings()] == [True] * warns
