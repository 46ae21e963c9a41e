"""`glove-gateway simulate`."""

from __future__ import annotations

import json
import math
import re
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.devices.simulator.player import Player, Radio

NOTICE = "The signal is simulated: it tests connections and settings, and says nothing of accuracy."
FILE_SECONDS = 60.0
_PIECE_S = 10.0


def command(
    profile: Annotated[str, Option(metavar="NAME", help="A built-in profile, or your own .toml.")] = "csv",
    seconds: Annotated[float | None, Option(min=0, help="Stop after this much signal.")] = None,
    speed: Annotated[float, Option(min=0.001, help="Times real time.")] = 1.0,
    tremor_cm: Annotated[float, Option(min=0, max=30, help="Tremor size, peak to peak.")] = 2.0,
    tremor_hz: Annotated[float, Option(min=0.5, max=20, help="Tremor frequency.")] = 5.0,
    task: Annotated[str | None, Option(metavar="NAME", help="Such as finger_tapping; else at rest.")] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same signal and faults.")] = 0,
    loss: Annotated[float, Option(min=0, max=1, help="The share of frames to drop.")] = 0.0,
    corruption: Annotated[float, Option(min=0, max=1, help="The share of frames with a flipped bit.")] = 0.0,
    api_mode: Annotated[
        int | None, Option(min=0, max=2, help="Send through an XBee in this mode; 0 is transparent.")
    ] = None,
    address: Annotated[str | None, Option(metavar="HEX", help="The XBee sender. [default: FE31]")] = None,
    symlink: Annotated[Path | None, Option(metavar="PATH", help="Give the port this stable name.")] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write a new file instead: 60 s, unless --seconds.")
    ] = None,
) -> None:
    """Play a simulated device on a pseudo-terminal, in its true wire format."""
    from gateway.core.settings import suggest
    from gateway.devices.profiles import load_profile
    from gateway.devices.simulator.hand import SimulatedHand
    from gateway.devices.simulator.movements import TASKS
    from gateway.devices.simulator.player import Player, label_for, rate_of, signals_of

    if not all(map(math.isfinite, (seconds or 0, speed, tremor_cm, tremor_hz, loss, corruption))):
        raise InputError("each number must be finite")
    if task is not None and task not in TASKS:
        raise InputError(f"--task: no task is called {task!r}; {suggest(task, TASKS)}")
    loaded = load_profile(profile)
    radio = _radio(api_mode, address)
    hand = SimulatedHand(
        signals_of(loaded), rate_of(loaded), seed=seed, tremor_cm=tremor_cm, tremor_hz=tremor_hz
    )
    hand.perform(task)
    label = label_for(loaded, radio, speed=1.0 if output else speed)
    player = Player(loaded, hand, radio=radio, loss=loss, corruption=corruption, seed=seed, label=label)
    print(NOTICE, file=sys.stderr)
    if seconds is None:
        seconds = FILE_SECONDS if output else math.inf
    if output:
        _write(player, output, seconds)
    else:
        _play(player, profile=profile, radio=radio, symlink=symlink, seconds=seconds, speed=speed)


def _radio(api_mode: int | None, address: str | None) -> Radio | None:
    from gateway.devices.simulator.player import Radio

    if address is None:
        if api_mode is None:
            return None
        return Radio(api_mode)
    if api_mode == 0:
        raise InputError("--address: transparent mode (--api-mode 0) has no addresses")
    if not re.fullmatch(r"[0-9A-Fa-f]{4}|[0-9A-Fa-f]{16}", address):
        raise InputError("--address: should be 4 or 16 hexadecimal digits, such as FE31")
    return Radio(api_mode or 2, address.upper())


def _write(player: Player, path: Path, seconds: float) -> None:
    import gzip

    try:
        # Never over a file that is there: it may be a real recording.
        with gzip.open(path, "xb") if path.suffix == ".gz" else path.open("xb") as file:
            for start in range(math.ceil(seconds / _PIECE_S)):
                file.write(player.take(min(_PIECE_S, seconds - start * _PIECE_S)))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {seconds:g} s to {path}")


def _play(
    player: Player, *, profile: str, radio: Radio | None, symlink: Path | None, seconds: float, speed: float
) -> None:
    from gateway.devices.simulator.terminal import Terminal

    with Terminal(symlink) as terminal:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
        print(_device_block(profile, terminal.port, radio), flush=True)
        terminal.play(player, seconds, speed)


def _device_block(profile: str, port: Path, radio: Radio | None) -> str:
    """Return text that is TOML as a whole, so that it can be appended to a configuration."""
    if profile.lower().endswith(".toml"):
        profile = str(Path(profile).expanduser().absolute())
    # JSON quotes a string as TOML does.
    name = json.dumps(profile, ensure_ascii=False)
    quoted = json.dumps(str(port), ensure_ascii=False)
    if radio:
        link = f"xbee = {quoted}, api_mode = {radio.api_mode}"
        if radio.api_mode:
            link += f', address = "{radio.address}"'
    else:
        link = f"serial = {quoted}"
    return (
        f"# Plays on {quoted} while that port is open. Ctrl-C stops it.\n"
        f'[[device]]\nid = "simulated"\nprofile = {name}\nside = "right"\nlink = {{ {link} }}'
    )
