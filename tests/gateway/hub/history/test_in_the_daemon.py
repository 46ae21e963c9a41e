import json
import signal
import time

from gateway.results.history.database import read_history
from gateway.results.history.scope import Scope
from tests.support.daemon_fixtures import analyzed
from tests.support.history import NINE
from tests.support.recordings import shaking
from tests.support.waiting import wait_until


def test_a_card_imported_before_a_sigkill_is_summed_up_after_it_as_analyze_does(daemon, subscriber, tmp_path):
    (card := tmp_path / "card").mkdir()
    start = min(NINE, time.time() // 3600 * 3600 - 5 * 86400)
    (card / "day.csv").write_text(shaking(400, 25, start=start))
    heard = subscriber()
    daemon.configure([{"id": "card", "link": {"inbox": str(card), "poll_s": 0.1}}]).start()

    def stored():
        with read_history(tmp_path / "state") as history:
            return len(list(history.windows(Scope(["hub"]))))

    wait_until(lambda: stored() == 100)
    daemon.stop(signal.SIGKILL)
    daemon.start()

    def hours():
        messages = [json.loads(own.payload) for own in heard.messages if own.topic.endswith("/summary")]
        return [message for message in messages if message["period"] == "hour"]

    (expected,) = [message for message in analyzed(card / "day.csv") if message.get("period") == "hour"]
    (hour,) = {message["id"]: message for message in wait_until(hours, 180)}.values()
    for key in expected.keys() - {"id", "gateway", "device", "source", "flags", "revision"}:
        assert hour[key] == expected[key], key
    assert hour["tremor_s"] == 400
