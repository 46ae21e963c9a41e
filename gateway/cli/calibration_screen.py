"""A calibration from start to end: gathering, storing, and saying what came of it."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.files import read_recording
from gateway.processing.calibration import store
from gateway.processing.calibration.correction import KINDS, Correction, Refused
from gateway.processing.calibration.live import Say, has_exchange, open_line
from gateway.processing.calibration.session import Session
from gateway.processing.config import DeviceSettings
from gateway.results.analysis.options import Options
from pipelines.block import kind_of

Outcomes = dict[str, Correction | Refused]


@dataclass
class Run:
    """One kind of sensor of one device, at these sites or else at all."""

    state_dir: Path
    device: DeviceSettings
    kind: str
    sites: Sequence[str]
    say: Say

    def __post_init__(self) -> None:
        profile = store.with_fixed_offsets(self.device.profile, self.device.profile.signals)
        self.device = self.device.model_copy(update={"profile": profile})
        store.check_writable(self.state_dir, self.device)

    def from_file(self, path: Path) -> Outcomes:
        """Calibrate from a recording in the device's format, or from an export."""
        settings = Options(self.device).settings(path)
        session = Session(settings, self.kind, self.sites)
        try:
            for event in read_recording(path, settings.profile):
                session.feed([event])
            return session.results()
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None

    def live(self, exchange: bool) -> Outcomes:
        """Guide the user through the procedure."""
        session = Session(self.device, self.kind, self.sites)
        exchange = exchange and self.kind == "mag" and has_exchange(self.device.profile)
        asyncio.run(self._guide(session, exchange))
        return session.results()

    def keep(self, outcomes: Outcomes) -> None:
        """Store the good results, and then raise `InputError` if any was refused."""
        good = {signal: outcome for signal, outcome in outcomes.items() if isinstance(outcome, Correction)}
        if good:
            store.save(self.state_dir, self.device, good)
            for signal, outcome in good.items():
                line = f"{signal}: {_residuals(signal, outcome.before, outcome.after)}"
                if outcome.remark:
                    line += f" ({outcome.remark})"
                self.say(line)
            self.say(f"Stored in {store.path_of(self.state_dir, self.device)}")
            self.say("The daemon applies it from its next start or reload.")
        refusals = [
            f"{signal}: refused: {outcome}" for signal, outcome in outcomes.items() if signal not in good
        ]
        if refusals:
            raise InputError("\n".join([*refusals, "Nothing was changed for a refused sensor."]))

    async def _guide(self, session: Session, exchange: bool) -> None:
        async with open_line(self.device, self.state_dir) as line:
            if exchange:
                await line.exchange(self.say)
                if stale := store.forget(self.state_dir, self.device, "mag"):
                    self.say(f"The glove now reads differently, so {', '.join(stale)} start afresh.")
                self.say("The glove has calibrated itself. Next, the error that is left is measured.")
            await line.collect(session, self.say)


def stored_lines(state_dir: Path, device: DeviceSettings, report: Say) -> Iterator[str]:
    """Describe the calibration that is in force for a device."""
    entries = store.usable_entries(state_dir, device, report)
    yield f"{device.id}:" if entries else f"{device.id}: not calibrated"
    for signal, entry in entries.items():
        residuals = _residuals(signal, entry.residual_before, entry.residual_after)
        yield f"  {signal}: {entry.made:%Y-%m-%d}, {residuals}"


def _residuals(signal: str, before: float, after: float) -> str:
    unit, si_per_unit, *_ = KINDS[kind_of(signal)]
    digits = 4 if unit == "g" else 2
    return f"residual {before / si_per_unit:.{digits}f} {unit} before, {after / si_per_unit:.{digits}f} after"
