import pytest

from gateway.hub.web.plain_status import plain_status


def status(left=(), connected=True, spool=(), needs_help=False, patient="P"):
    glove = {"patient": "P", "link": "serial", "state": "online", "problem": None}
    glove |= {"last_sample_age_s": 0.1, "flags": [], "tremor": []}
    state = {
        "devices": [glove | {"side": "left"} | dict(left), glove | {"side": "right"}],
        "broker": {"connected": connected},
        "spool": {"error": None, "oldest_age_s": None} | dict(spool),
    }
    return plain_status(state, patient, needs_help=needs_help)


@pytest.mark.parametrize(
    ("situation", "tone", "headline"),
    [
        ({}, "good", "All is well"),
        ({"connected": False}, "good", "All is well"),
        ({"left": {"link": "inbox", "state": "idle"}}, "good", "All is well"),
        ({"left": {"flags": ["clipping:hand.acc"]}}, "good", "All is well"),
        ({"left": {"tremor": [{"worn": False}]}}, "good", "Your left glove is ready"),
        ({"left": {"state": "offline"}}, "warn", "Your left glove is not connected"),
        ({"left": {"last_sample_age_s": 30}}, "warn", "Your left glove is not connected"),
        ({"left": {"flags": ["zero:hand.acc"]}}, "warn", "Your left glove is not measuring well"),
        ({"connected": False, "spool": {"oldest_age_s": 2e5}}, "warn", "Results are not being sent"),
        ({"patient": "another"}, "warn", "No glove is set up"),
        ({"spool": {"error": "the disk is full"}}, "bad", "The hub needs attention"),
        ({"needs_help": True}, "bad", "The hub needs attention"),
    ],
)
def test_the_wearer_is_told_one_thing(situation, tone, headline):
    told = status(**situation)
    assert (told.tone, told.headline) == (tone, headline)
