"""What holds for each built-in profile, and for one user's profile of each format."""

import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from gateway.devices.decoders.events import Problem, Samples
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.profiles import Profile, builtin_names, load_profile
from gateway.devices.simulator.wire import make_encoder
from pipelines.block import kind_of
from tests.support.chunks import cut, cuts
from tests.support.devices import decode, decode_any_way, moving_block

SENSORS = {
    "acc": {"unit": "g", "counts_per_unit": [4000, 4100, -4200], "offset": 12, "axes": ["-z", "x", "y"]},
    "gyr": {"unit": "deg/s", "counts_per_unit": 16},
}
FRAMES = {
    "own-lines": {
        "format": "lines",
        "separator": ";",
        "decimal": ",",
        "fields": ["skip", "time", "palm.gyr_z", "palm.acc", "palm.gyr_x", "palm.gyr_y"],
    },
    "own-rows": {
        "format": "lines",
        "fields": ["sensor", "acc", "counter"],
        "sites": ["hand", "index"],
        "first_sensor": 0,
    },
    "own-tagged": {
        "format": "tagged",
        "end": "\n",
        "tags": {"A:": ["time", "hand.acc"], "G:": ["skip", "hand.gyr"]},
    },
    "own-binary": {
        "format": "binary",
        "sync": "AA",
        "byte_order": "big",
        "checksum": "crc16",
        "fields": ["counter:uint8", "hand.acc:int16", "skip:3", "hand.gyr:float32", "forearm.emg:uint16"],
    },
}
PROFILES = {name: load_profile(name) for name in builtin_names()} | {
    name: Profile.model_validate(
        {"rate_hz": 50, "frame": frame, "sensors": SENSORS, "clock": {"unit": "ms", "wrap": 256}}
    )
    for name, frame in FRAMES.items()
}
# Half of the coarsest step that each kind is sent in.
ROUNDING = {"acc": 0.0051, "gyr": 0.0051, "mag": 0.076, "emg": 0, "pressure": 0}

every_profile = pytest.mark.parametrize("name", PROFILES)


def frames_of(name, count, packets=False):
    return make_encoder(PROFILES[name], packets).encode(moving_block(PROFILES[name], count))


WORDS = [b"", b"\r\nBooting v1.2\r\n", b"nan", b"1e308", b"-", b"ACK1", b"12:00:00"]


def damaged(data, seed):
    rng, data = random.Random(seed), bytearray(data)
    for _ in range(rng.randrange(1, 12)):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 9, 150])
        source = rng.randrange(len(data) + 1)
        runs = [rng.randbytes(size), bytes(size), data[source : source + size], b"9" * size, b"\xff" * size]
        data[at : at + rng.choice([0, size])] = rng.choice(runs + WORDS)
    return bytes(data)


@every_profile
@pytest.mark.parametrize("packets", [False, True])
def test_what_is_encoded_decodes_to_the_same_signal(name, packets):
    block = moving_block(PROFILES[name], 260)
    encoder = make_encoder(PROFILES[name], packets)
    frames = encoder.encode(block[:100]) + encoder.encode(block[100:])
    found = decode(PROFILES[name], *frames, packets=packets)
    assert (len(found), found.reasons, found.lost) == (260, [], 0)
    assert not packets or max(map(len, frames)) <= 95
    for signal, values in block.signals.items():
        if name == "tagged-adc":  # 10 bits, and nothing follows the last number to show that it is whole
            np.testing.assert_allclose(found[signal][:-1], values[:-1], atol=0.05)
        else:
            np.testing.assert_allclose(found[signal], values, atol=ROUNDING[kind_of(signal)])
    if found.of(Samples)[0].clock is not None:
        np.testing.assert_allclose(found.clock, block.times, atol=1e-6)


@every_profile
def test_a_byte_at_a_time_gives_the_same(name):
    assert len(decode_any_way(PROFILES[name], b"".join(frames_of(name, 5)))) == 5


@pytest.mark.parametrize("name", [*PROFILES, "upda-transparent"])
def test_cuts_change_nothing_even_in_a_damaged_stream(name):
    profile = PROFILES[name.removesuffix("-transparent")]
    clean = b"".join(frames_of("upda", 45, packets=True) if name not in PROFILES else frames_of(name, 45))

    @given(cuts)
    def check(fractions):
        data = damaged(clean, seed=repr(fractions))
        assert decode(profile, *cut(data, fractions)).exactly == decode(profile, data).exactly

    check()


@every_profile
@pytest.mark.parametrize("packets", [False, True])
@pytest.mark.filterwarnings("error")
def test_fuzzing_gives_only_well_formed_samples(name, packets):
    frames = frames_of(name, 12, packets)[:60]
    for seed in range(40):
        pieces = [damaged(f, seed + i) if (seed + i) % 5 == 0 else f for i, f in enumerate(frames)]
        found = decode(PROFILES[name], *pieces, random.Random(seed).randbytes(300), packets=packets)
        assert found.reasons
        for samples in found.of(Samples):
            assert len(samples) > 0
            assert samples.clock is None or np.isfinite(samples.clock).all()
            for values in samples.signals.values():
                assert len(values) == len(samples)
                assert name == "csv" or values.flags.c_contiguous
                assert not np.isinf(values).any()


@every_profile
@pytest.mark.parametrize("filler", [b"7", b"\xff", b"text "])
def test_endless_junk_is_reported_in_bounded_memory_and_decoding_resumes(name, filler):
    frames = frames_of(name, 40)
    middle = len(frames) // 2
    decoder = make_decoder(PROFILES[name])
    decoder.feed(b"".join(frames[:middle]))
    tracemalloc.start()
    problems = sum(isinstance(e, Problem) for _ in range(40) for e in decoder.feed(filler * 8000))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    after = decoder.feed(b"".join(frames[middle:])) + decoder.flush()
    assert held < 100_000
    assert problems + sum(isinstance(event, Problem) for event in after)
    assert sum(len(event) for event in after if isinstance(event, Samples)) >= 18


@every_profile
def test_a_decoder_serves_again_after_a_flush(name):
    data, decoder = b"".join(frames_of(name, 10)), make_decoder(PROFILES[name])
    decoder.feed(data[: len(data) // 2 + 3])
    decoder.flush()
    assert sum(len(e) for e in decoder.feed(data) + decoder.flush() if isinstance(e, Samples)) == 10
