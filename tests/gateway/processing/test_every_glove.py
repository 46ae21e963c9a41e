"""Every built-in profile, from its wire bytes, through its real link and the daemon, to a subscriber."""

import numpy as np
import pytest

from gateway.devices.profiles import builtin_names, load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import Radio, label_for
from tests.support.links import digi_frame, wire
from tests.support.waiting import wait_until

SECONDS, TREMOR_HZ, TREMOR_CM = 13, 5.0, 2.0
# By device: the profile, the link, and the address or module there.
GLOVES = {
    "csv": ("csv", "serial", None),
    "upda-text": ("upda", "serial", None),
    "imu23": ("imu23", "serial", None),
    "tagged-adc": ("tagged-adc", "serial", None),
    "packet-transparent": ("packet", "xbee", None),
    "upda-radio": ("upda", "xbee", "FE31"),
    "packet-radio": ("packet", "xbee", "0013A20040A1B2C3"),
    "packet-ble": ("packet", "ble", "nordic"),
    "bioglove": ("bioglove", "ble", "rn4871"),
    "dual-accel": ("dual-accel", "ble", "hm10"),
    "witmotion": ("witmotion", "ble", "witmotion"),
}


def true_cm(site):
    """How far this site moves, peak to peak: a fingertip further than the hand, and the wrist less."""
    hand = SimulatedHand([f"{site}.acc"], 100, tremor_cm=TREMOR_CM, tremor_hz=TREMOR_HZ)
    path = hand.take_with_truth(400)[1].positions_m[site]
    return 100 * np.linalg.norm(path[:, None] - path, axis=2).max()


def test_every_profile_reaches_a_subscriber(daemon, subscriber, bluez, make_pty):
    assert {profile for profile, _, _ in GLOVES.values()} == set(builtin_names())
    radio, devices, sends = make_pty(), [], []
    for number, (name, (profile, kind, where)) in enumerate(GLOVES.items()):
        packets = kind == "xbee" and where is not None
        frames = wire(profile, SECONDS, packets, tremor_cm=TREMOR_CM, tremor_hz=TREMOR_HZ)
        # Whole recordings are poured in, and on a busy machine too slowly for the hub to see that itself.
        frames.insert(0, label_for(load_profile(profile), Radio() if packets else None, speed=100))
        if kind == "ble":
            glove = bluez.add(f"AA:BB:CC:DD:EE:{number:02X}", module=where)
            glove.greeting, link = b"".join(frames), {"ble": glove.address}
        elif packets:
            link = {"xbee": radio.path, "baud": 57600, "address": where}
            sends.append((radio, b"".join(digi_frame(where, payload) for payload in frames)))
        else:
            pty = make_pty()
            link = {kind: pty.path} | ({"api_mode": 0} if kind == "xbee" else {})
            sends.append((pty, b"".join(frames)))
        devices.append({"id": name, "profile": profile, "link": link, "timeout_s": 600})

    heard = subscriber()
    daemon.configure(devices).start()
    for pty, data in sends:
        pty.write(data)
    wait_until(lambda: all(len(heard.json(f"/{name}/tremor")) >= 2 for name in GLOVES))
    assert daemon.stop() == 0

    for name in GLOVES:
        tremor = heard.json(f"/{name}/tremor")[1]
        assert heard.json(f"/{name}/features"), name
        assert tremor["present"], name
        assert abs(tremor["frequency_hz"] - TREMOR_HZ) < 0.3, name
        assert tremor["amplitude_cm"] == pytest.approx(true_cm(tremor["site"]), rel=0.1), name
        assert "gap" not in tremor["flags"], name
    assert "ERROR" not in daemon.log.upper(), daemon.log
