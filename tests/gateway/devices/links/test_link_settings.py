import pytest
from pydantic import ValidationError

from gateway.devices.links.settings import BleLink, SerialLink, XBeeLink, conflicts


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("fe31", "FE31"),
        ("0xFE31", "FE31"),
        ("1", "0001"),
        ("0013A200 40a1b2c3", "0013A20040A1B2C3"),
        ("13A20040A1B2C3", "0013A20040A1B2C3"),
    ],
)
def test_xbee_addresses_as_people_write_them(written, meant):
    assert XBeeLink(xbee="port", address=written).address == meant


def test_ble_spellings():
    link = BleLink(ble="aa-bb-cc-dd-ee-ff", module="HM-10", notify="0xFFE1")
    assert (link.address, link.module) == ("AA:BB:CC:DD:EE:FF", "hm10")
    assert link.notify == "0000ffe1-0000-1000-8000-00805f9b34fb"
    assert BleLink(ble="Left glove").address is None


@pytest.mark.parametrize(
    ("model", "table", "words"),
    [
        (SerialLink, {"serial": ""}, "path of a port"),
        (SerialLink, {"serial": "port", "baud": 0}, "greater than"),
        (SerialLink, {"serial": "port", "baudrate": 9600}, "did you mean 'baud'"),
        (XBeeLink, {"xbee": "port"}, "required"),
        (XBeeLink, {"xbee": "port", "address": 1234}, "in quotes"),
        (XBeeLink, {"xbee": "port", "address": "40A1B2C3"}, "4 or 16"),
        (XBeeLink, {"xbee": "port", "address": "FFFE"}, "64-bit"),
        (XBeeLink, {"xbee": "port", "address": "1", "api_mode": 0}, "cannot tell senders apart"),
        (XBeeLink, {"xbee": "port", "address": "1", "api_mode": True}, "number"),
        (XBeeLink, {"xbee": "port", "address": "1", "api_mode": 3}, "less than"),
        (BleLink, {"ble": "AA:BB:CC:DD:EE"}, "should be an address"),
        (BleLink, {"ble": "x", "module": "nordik"}, "did you mean 'nordic'"),
        (BleLink, {"ble": "x", "notify": "ffe"}, "UUID"),
        (BleLink, {"ble": "x", "adapter": "0"}, "hci0"),
    ],
)
def test_mistakes(model, table, words):
    with pytest.raises(ValidationError, match=words):
        model.model_validate(table)


def radio(address="1", **keys):
    return XBeeLink(xbee="port", address=address, **keys)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (SerialLink(serial="port"), SerialLink(serial="./port"), "this port already"),
        (SerialLink(serial="port"), radio(), "this port already"),
        (radio(None, api_mode=0), radio(None, api_mode=0), "this port already"),
        (radio(), radio("0001"), "address 0001"),
        (radio(), radio("2", api_mode=1), "api_mode = 2"),
        (radio(baud=57600), radio("2"), "baud = 57600, not 38400"),
        (BleLink(ble="aa:bb:cc:dd:ee:ff"), BleLink(ble="AA-BB-CC-DD-EE-FF"), "Bluetooth device already"),
    ],
)
def test_conflicts(first, second, words):
    [(index, message)] = conflicts([None, first, None, second], [38400] * 4)
    assert index == 3
    assert message.startswith("device[2] ")
    assert words in message


def test_a_symlink_is_the_same_port_and_a_radio_can_be_shared(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    assert conflicts([SerialLink(serial=tmp_path / name) for name in ("port", "alias")])
    assert not conflicts([radio(), radio("2", baud=57600), SerialLink(serial="other"), BleLink(ble="port")])
