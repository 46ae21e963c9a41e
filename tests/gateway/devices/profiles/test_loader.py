import pickle
import re

import pytest

from gateway.core.errors import InputError
from gateway.devices.profiles import builtin_names, load_profile
from gateway.processing.config.processing import checked_profile
from pipelines.block import GRAVITY
from tests.support.devices import decode, own_profile

LINES = 'rate_hz = 50\nsensors.acc.unit = "g"\n[frame]\nformat = "lines"\n'
ACC = LINES + 'fields = ["hand.acc"]\n'
BINARY = LINES.replace("lines", "binary")


def test_the_built_in_profiles_load_with_valid_pipelines():
    names = ["bioglove", "csv", "dual-accel", "imu23", "packet", "tagged-adc", "upda", "witmotion"]
    assert builtin_names() == names
    for name in names:
        profile = checked_profile(name)
        assert (profile.name, bool(profile.description)) == (name, True)
        assert pickle.loads(pickle.dumps(profile)) == profile


def test_an_unknown_name_or_a_missing_file_is_explained(tmp_path):
    with pytest.raises(InputError, match="did you mean 'upda'"):
        load_profile("UPDA")
    with pytest.raises(InputError, match=r"gone\.toml: cannot be read"):
        load_profile("gone.toml", tmp_path)


def test_extending_changes_only_the_keys_given(tmp_path):
    text = (
        'extends = "dual-accel"\nframe.fields = ["right_hand.acc", "left_hand.acc"]\nsensors.acc.unit = "g"'
    )
    profile = own_profile(tmp_path, text)
    assert (profile.name, profile.rate_hz, profile.ble) == ("own", 25, "hm10")
    assert profile.ranges == {"acc": 4 * GRAVITY}
    assert decode(profile, b"1,0,0,0,0,0\n")["right_hand.acc"].tolist() == [[GRAVITY, 0, 0]]


def test_a_signal_overrides_its_kind_key_by_key(tmp_path):
    text = 'extends = "dual-accel"\n[sensors."left_hand.acc"]\naxes = ["-y", "x", "z"]\noffset = [1, 0, 0]'
    found = decode(own_profile(tmp_path, text), b"2,3,4,2,3,4\n")
    assert found["left_hand.acc"].tolist() == [[-3, 1, 4]]
    assert found["right_hand.acc"].tolist() == [[2, 3, 4]]


def test_tags_and_another_format_replace_what_they_extend(tmp_path):
    assert own_profile(tmp_path, 'extends = "bioglove"\nframe.tags."*" = ["wrist.acc"]').signals == (
        "wrist.acc",
    )
    text = 'extends = "witmotion"\nframe = { format = "lines", fields = ["hand.gyr"] }'
    assert own_profile(tmp_path, text).signals == ("hand.gyr",)


def test_mistakes_come_all_at_once(tmp_path):
    text = 'rate = 50\n[frame]\nformat = "lines"\nfields = ["tme", "hand.gyro"]\n[sensors.acc]\nunit = "gees"'
    with pytest.raises(InputError) as caught:
        own_profile(tmp_path, text)
    assert [line.partition("own.toml: ")[2][:70] for line in str(caught.value).splitlines()] == [
        "rate: unknown key; did you mean 'rate_hz'?",
        "frame.fields[1]: 'tme' is not a field; did you mean 'time'?",
        "frame.fields[2]: 'hand.gyro' is not a field; did you mean 'hand.gyr'?",
        "sensors.acc.unit: 'gees' is not a unit of acc: use one of m/s^2, g, mg",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "frame: this key is required"),
        ('extends = "imu32"', "extends: is not a built-in profile; did you mean 'imu23'?"),
        ("extends = [1]", "extends: is not a built-in profile"),
        ('extend = "upda"', "did you mean 'extends'?"),
        (LINES, "frame.fields: this key is required"),
        (ACC + 'sync = "55"', 'frame.sync: has no meaning with format = "lines"'),
        (ACC + 'separator = ", "', "frame.separator: should be one character"),
        (ACC + 'decimal = ","', "frame.decimal: should differ"),
        (ACC.replace("rate_hz = 50", ""), "rate_hz: this key is required"),
        (ACC.replace("50", "true"), "rate_hz: should be a number"),
        (LINES + 'fields = ["hand.gyr"]', "sensors.gyr.unit: this key is required"),
        (LINES + 'fields = ["hand.acc_x"]', "lacks hand.acc_y and hand.acc_z"),
        (LINES + 'fields = ["hand.acc", "hand.acc_x"]', "hand.acc is given twice"),
        (LINES + 'fields = ["acc"]', "'acc' needs a site"),
        (LINES + 'fields = ["My Hand.acc"]', "cannot name a site"),
        (LINES + 'fields = ["skip"]', "names no reading"),
        (LINES + 'fields = ["time", "hand.acc"]', "clock.unit: this key is required"),
        (LINES + 'fields = ["time", "counter", "hand.acc"]', "either 'time' or 'counter'"),
        (LINES + 'fields = ["sensor", "hand.acc"]', "frame.sites: a 'sensor' field"),
        (LINES + 'fields = ["hand.acc:int16"]', 'belong to format = "binary"'),
        (BINARY + 'sync = "55"\nfields = ["hand.acc"]', "needs a type"),
        (BINARY + 'sync = "55"\nfields = ["hand.acc:int8", "skip"]', "skip needs its size"),
        (BINARY + 'sync = "5"\nfields = ["hand.acc:int61"]', "hexadecimal"),
        ('extends = "witmotion"\nframe.checksum_from = 20', "frame.checksum_from: lies past"),
        ('extends = "upda"\nframe.fields = ["hand.acc"]', "has 3 values, but this glove sends 38"),
        ('extends = "upda"\nsensors.acc.range = 4', "with its unit"),
        ('extends = "upda"\nsensors.acc.range = "4 dps"', "not a unit of acc"),
        ('extends = "upda"\nsensors.acc.axes = ["x", "x", "z"]', "each axis once"),
        ('extends = "upda"\nsensors.acc.counts_per_unit = 0', "should not be 0"),
        ('extends = "upda"\nsensors.acc.offset = [1, 2]', "one number, or three"),
        ('extends = "upda"\nsensors."thmb.acc".offset = 1', "did you mean 'thumb.acc'?"),
        ('extends = "upda"\nsensors.thumb.acc.offset = 1', 'write [sensors."thumb.acc"]'),
        ('extends = "upda"\nsensors.gyr.upright = "z"', "only an accelerometer"),
        ('extends = "csv"\nsensors.acc.unit = "g"', "states its own units"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        own_profile(tmp_path, text)
