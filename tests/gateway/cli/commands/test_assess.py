import json
import signal
import subprocess

import pytest

from tests.support.daemon_fixtures import COMMAND, cli
from tests.support.waiting import wait_until


@pytest.fixture
def glove(new_glove, daemon):
    glove = new_glove(speed=4)
    daemon.configure([glove.table]).start()
    wait_until(lambda: daemon.status()["devices"][0]["samples"] > 100)
    return glove


def assess(daemon, *arguments, **options):
    return cli("assess", "--config", daemon.config, *arguments, **options)


def wait_for_signal(daemon):
    def recorded():
        exam = json.loads(daemon.get("/api/devices/glove/exam")[1])
        return exam and exam["phase"] == "recording" and exam["left_s"] < 295

    wait_until(recorded)


def test_list_run_and_stop(daemon, glove):
    assert "rest-move-rest" in assess(daemon).stdout
    assert "did you mean 'rest_tremor'" in assess(daemon, "rest_tremour", status=2).stderr
    done = assess(daemon, "rest_tremor", "--seconds", 5, "--practice")
    assert "right rest_tremor (3.17): score 2 of 4" in done.stdout
    assert "rest your arm" in done.stderr and "nothing was saved" in done.stderr
    assess(daemon, "rest_tremor", "--seconds", 300, "--no-wait", "--patient", "P-3", "--assisted")
    wait_for_signal(daemon)
    message = json.loads(assess(daemon, "--stop", "--json").stdout)
    assert (message["patient"], message["assisted"], message["score"]) == ("P-3", True, 2)
    assert "P-3" not in daemon.log


def test_ctrl_c_scores_and_a_drop_out_fails(daemon, glove):
    command = [*COMMAND, "assess", "--config", daemon.config, "rest_tremor", "--seconds", "300"]
    for end, status, said in [
        (lambda process: process.send_signal(signal.SIGINT), 0, "score 2"),
        (lambda process: glove.unplug(), 1, "incomplete"),
    ]:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        next(line for line in process.stderr if line.startswith("Rest."))
        wait_for_signal(daemon)
        end(process)
        assert said in process.communicate(timeout=60)[0]
        assert process.returncode == status
