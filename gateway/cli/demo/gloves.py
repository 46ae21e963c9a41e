"""The demo's gloves, and the hands in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import rate_of, signals_of
from pipelines.limbs import Side


@dataclass(frozen=True)
class Glove:
    """A simulated glove, whose device id is its side."""

    side: Side
    profile: str
    tremor_cm: float
    tremor_hz: float

    def hand(self, seed: int, **manner: Any) -> SimulatedHand:
        """Make the hand that wears it. `manner` is passed on, and may change the tremor's size."""
        profile = load_profile(self.profile)
        usual: dict[str, Any] = {"side": self.side, "tremor_cm": self.tremor_cm, "tremor_hz": self.tremor_hz}
        return SimulatedHand(signals_of(profile), rate_of(profile), seed=seed, **(usual | manner))

    def table(self) -> str:
        """Return its `[[device]]` table."""
        keys = f'id = "{self.side}"\nprofile = "{self.profile}"\nside = "{self.side}"'
        return f'[[device]]\n{keys}\nlink = {{ serial = "{self.side}.tty" }}\n'


GLOVES = (Glove("left", "bioglove", 0.6, 6.0), Glove("right", "upda", 2.0, 5.0))
