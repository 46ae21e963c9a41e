"""Discovery from the real daemon, read as Home Assistant reads it: through its templates."""

import json
import re
import signal

import jinja2
import pytest

from tests.support.recordings import shaking
from tests.support.waiting import wait_until

DISCOVERY = re.compile(r"homeassistant/device/[a-zA-Z0-9_-]+/[a-zA-Z0-9][a-zA-Z0-9_-]*/config")
"""Of a glove. The hub's buttons are under `_events`."""
TEMPLATES = jinja2.Environment(undefined=jinja2.StrictUndefined)
ON = {"home_assistant": True}


def latest(heard):
    return {topic: p for topic, p in {m.topic: m.payload for m in list(heard.messages)}.items() if p}


def shown(heard):
    """Each entity's state, by its device's name and its own."""
    held, states = latest(heard), {}

    def render(template, topic):
        return topic in held and TEMPLATES.from_string(template).render(value_json=json.loads(held[topic]))

    for config in (json.loads(held[topic]) for topic in held if DISCOVERY.fullmatch(topic)):
        there = all(render(one["value_template"], one["topic"]) == "online" for one in config["availability"])
        for entity in config["components"].values():
            if entity.keys() == {"platform"}:
                continue
            text = render(entity["value_template"], config["state_topic"]) if there else "unavailable"
            words = {entity.get("payload_on"): "on", entity.get("payload_off"): "off", "None": "unknown"}
            states[f"{config['device']['name']}: {entity['name']}"] = words.get(text, text)
    return states


def serial(name, port, **keys):
    return {"id": name, "link": {"serial": port.path}, **keys}


def test_current_values_are_shown_until_the_glove_or_the_hub_goes(daemon, subscriber, pty):
    heard = subscriber("#")
    daemon.configure([serial("right", pty)], mqtt=ON).start()
    pty.write(shaking(10).encode())
    wait_until(lambda: shown(heard).get("hub right: Tremor") == "on")
    states = shown(heard)
    assert float(states["hub right: Tremor amplitude"]) == pytest.approx(2, rel=0.1)
    assert float(states["hub right: Tremor frequency"]) == pytest.approx(5, abs=0.1)
    assert (states["hub right: Tremor score"], states["hub right: Worn"]) == ("2", "on")
    config = json.loads(latest(heard)["homeassistant/device/hub/right/config"])
    assert len({entity["unique_id"] for entity in config["components"].values()}) == 6
    template = TEMPLATES.from_string(config["components"]["limb_score"]["json_attributes_template"])
    state = {"limb": {"flags": ["gap"]}}
    assert json.loads(template.render(value_json=state)) == {"flags": ["gap"]}

    pty.unplug()
    wait_until(lambda: set(shown(heard).values()) == {"unavailable"})
    pty.plug()
    pty.write(shaking(1).encode())
    wait_until(lambda: set(shown(heard).values()) == {"unknown"})
    daemon.stop(signal.SIGKILL)
    wait_until(lambda: set(shown(heard).values()) == {"unavailable"})


def test_a_glove_on_a_table_is_not_a_hand_without_tremor(daemon, subscriber, pty):
    heard = subscriber("#")
    daemon.configure([serial("right", pty)], mqtt=ON).start()
    pty.write(shaking(600, rate=25, size_cm=0).encode())
    wait_until(lambda: shown(heard).get("hub right: Worn") == "off")
    assert {state for name, state in shown(heard).items() if "Tremor" in name} == {"unknown"}


def test_a_backlog_and_a_card_are_never_shown(daemon, mosquitto, subscriber, pty, tmp_path):
    heard, card = subscriber("#"), tmp_path / "card"
    card.mkdir()
    (card / "old.csv").write_text(shaking(12))
    mosquitto.stop()
    inbox = {"id": "card", "link": {"inbox": card, "poll_s": 0.05}}
    daemon.configure([serial("right", pty, timeout_s=600), inbox], mqtt=ON).start()
    pty.write((shaking(20, size_cm=8) + shaking(22, size_cm=0.5, start=20, header=False)).encode())
    wait_until(lambda: daemon.metric("glove_messages_total", kind="tremor") == 13)
    mosquitto.start()
    wait_until(lambda: len(heard.json("tremor")) >= 13 and shown(heard))
    assert {state["limb"]["score"] for state in heard.json("/state")} == {1}
    assert not [topic for topic in latest(heard) if topic.startswith("homeassistant") and "card" in topic]


def test_a_reload_turns_it_on_and_off_and_clears_a_removed_device(daemon, subscriber, make_pty):
    heard = subscriber("#")
    both, one = serial("a.b", make_pty(), profile="dual-accel"), serial("a_b", make_pty(), profile="bioglove")
    daemon.configure([both, one]).start()
    wait_until(lambda: heard.json("a_b/status"))
    assert not heard.payloads("/config") + heard.payloads("/state")

    daemon.configure([both, one], mqtt=ON).reload()
    wait_until(
        lambda: {"hub a.b: Left tremor", "hub a.b: Right worn", "hub a_b: Tremor"} <= shown(heard).keys()
    )
    daemon.configure([one], mqtt=ON).reload()
    wait_until(lambda: len(shown(heard)) == 6)
    daemon.configure([one]).reload()
    wait_until(lambda: not any(topic.startswith("homeassistant") for topic in latest(heard)))


def registered(heard):
    """The components that Home Assistant would have by now. One that is merely left out stays."""
    found = set()
    for message in list(heard.messages):
        if not DISCOVERY.fullmatch(message.topic):
            continue
        device = message.topic.split("/")[3]
        if not message.payload:
            found = {one for one in found if one[0] != device}
            continue
        for name, entity in json.loads(message.payload)["components"].items():
            if entity.keys() == {"platform"}:
                found.discard((device, name))
            else:
                found.add((device, name))
    return {(device, name.partition("_")[0]) for device, name in found}


def test_dropped_entities_are_removed_at_a_reload_and_after_a_restart(daemon, subscriber, make_pty):
    heard = subscriber("#")
    port = make_pty()
    spare = serial("spare", make_pty(), profile="bioglove")
    daemon.configure([serial("a", port, profile="dual-accel"), spare], mqtt=ON).start()
    wait_until(lambda: registered(heard) == {("a", "left"), ("a", "right"), ("spare", "limb")})

    daemon.configure([serial("a", port, profile="bioglove"), spare], mqtt=ON).reload()
    wait_until(lambda: registered(heard) == {("a", "limb"), ("spare", "limb")})
    wait_until(lambda: len(heard.json("/a/config")[-1]["components"]) == 6)

    daemon.stop()
    record = json.loads((daemon.folder / "state/home_assistant/announced.json").read_text())
    assert record == {"version": 1, "devices": {"a": ["limb"], "spare": ["limb"]}}
    daemon.configure([serial("a", port, profile="dual-accel")], mqtt=ON).start()
    wait_until(lambda: registered(heard) == {("a", "left"), ("a", "right")})


def test_it_can_be_read_where_the_messages_are_msgpack(daemon, subscriber, pty):
    heard = subscriber("#")
    daemon.configure([serial("right", pty)], mqtt=ON | {"format": "msgpack"}).start()
    pty.write(shaking(6).encode())
    wait_until(lambda: shown(heard).get("hub right: Tremor") == "on")
