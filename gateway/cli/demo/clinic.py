"""A whole clinic in one process: real hubs on simulated gloves, a broker, a collector and the site."""

from __future__ import annotations

import asyncio
import logging
import tempfile
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sqlalchemy import Engine

from gateway.cli.demo.gloves import Glove
from gateway.cli.demo.home import free_port, simulated_home
from gateway.cli.demo.past import DAYS
from gateway.clinic.collector.service import Collector, collecting
from gateway.clinic.settings import ClinicConfig
from gateway.clinic.site.accounts import Accounts
from gateway.clinic.site.app import make_site
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.passwords import random_code
from gateway.clinic.site.server import serving
from gateway.clinic.site.tables import now_ms, site_database
from gateway.core.notice import NOTICE
from gateway.delivery.mqtt.embedded import embedded_broker
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import rate_of, signals_of
from gateway.hub.hub import Hub
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from pipelines.block import Block

ADMIN = "admin@example.org"
CLINICIANS = {"Demo clinic A": "clinician-a@example.org", "Demo clinic B": "clinician-b@example.org"}
A, B = CLINICIANS


class _DeadGyroscope(SimulatedHand):
    def take(self, count: int) -> Block:
        block = super().take(count)
        return replace(block, signals={**block.signals, "ring.gyr": 0 * block.signals["ring.gyr"]})


class FaultyGlove(Glove):
    """Its ring finger's gyroscope has just died: the past, which asks for a manner, was measured whole."""

    def hand(self, seed: int, **manner: Any) -> SimulatedHand:
        if manner:
            return super().hand(seed, **manner)
        profile = load_profile(self.profile)
        shaking: dict[str, Any] = {
            "side": self.side,
            "tremor_cm": self.tremor_cm,
            "tremor_hz": self.tremor_hz,
        }
        return _DeadGyroscope(signals_of(profile), rate_of(profile), seed=seed, **shaking)


@dataclass(frozen=True)
class Home:
    hub: str
    institution: str
    patient: str
    gloves: Sequence[Glove]
    goes_offline: bool = False


# One patient id is at both institutions, where it is two people.
HOMES = (
    Home("home-1", A, "SIM-001", [Glove("left", "bioglove", 0.6, 6.0), Glove("right", "upda", 2.0, 5.0)]),
    Home("home-2", A, "SIM-002", [FaultyGlove("right", "upda", 0.8, 4.5)]),
    Home("home-3", A, "SIM-003", [Glove("left", "bioglove", 3.0, 4.2)], goes_offline=True),
    Home("home-4", B, "SIM-001", [Glove("right", "bioglove", 1.2, 5.5)]),
)


async def show_clinic(port: int, seconds: float | None) -> None:
    """Run until cancelled, or for `seconds` once the site is up, and leave nothing behind."""
    # Each hub would warn that an MQTT 3.1.1 broker can deny messages unseen. This one denies none.
    logging.getLogger("gateway.delivery.mqtt.publisher").setLevel(logging.ERROR)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="glove-clinic-")))
        config = ClinicConfig.model_validate(
            {
                "database": {"file": folder / "clinic.sqlite"},
                "mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}", "embedded": True},
                "site": {"listen": f"127.0.0.1:{free_port(port)}"},
            }
        )
        engine = stack.enter_context(site_database(config.database))
        passwords = _enrol(engine)
        await stack.enter_async_context(embedded_broker(config.mqtt.host, config.mqtt.port))
        collector = await stack.enter_async_context(collecting(config, engine))
        await collector.subscribed()
        url = stack.enter_context(serving(make_site(engine, config.site, simulated=True), config.site))
        _welcome(url, passwords)
        stack.callback(_farewell, collector)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as homes:
                for seed, home in enumerate(HOMES):
                    homes.create_task(_live(home, folder / home.hub, config.mqtt.url, seed))


def _enrol(engine: Engine) -> dict[str, str]:
    """Make the institutions and their accounts, and return the passwords by address."""
    passwords = {email: random_code() for email in (ADMIN, *CLINICIANS.values())}
    with engine.begin() as connection:
        accounts, institutions = Accounts(connection), Institutions(connection)
        accounts.make_admin(ADMIN, "Demo administrator", passwords[ADMIN])
        for name, email in CLINICIANS.items():
            number = institutions.add(name)
            accounts.ask(email, "Demo clinician", name, passwords[email])
            account = accounts.find(email)
            assert account is not None
            accounts.admit(account, number)
            for hub in (home.hub for home in HOMES if home.institution == name):
                institutions.assign(hub, number, now_ms() - (DAYS + 2) * 86_400_000)
    return passwords


async def _live(home: Home, folder: Path, broker: str, seed: int) -> None:
    folder.mkdir()
    async with simulated_home(
        folder, 0, gateway=home.hub, broker=broker, gloves=home.gloves, patient=home.patient, seed=seed
    ) as hub:
        await (_past_sent(hub) if home.goes_offline else asyncio.Event().wait())


async def _past_sent(hub: Hub) -> None:
    """Wait until the broker has its days, and an evaluation."""
    everything = Scope([hub.config.gateway.id])
    while not await hub.history.call(History.evaluations, everything) or len(hub.spool.outbox):
        await asyncio.sleep(0.5)


def _welcome(url: str, passwords: dict[str, str]) -> None:
    roles = {ADMIN: "administrator"} | {email: name for name, email in CLINICIANS.items()}
    lines = [f"\nSite: {url}/\n"]
    lines += [f"  {email:<25} {password}  {roles[email]}" for email, password in passwords.items()]
    lines += [
        f"\n{len(HOMES)} simulated homes now send {DAYS} days of history, and then go on measuring.",
        "home-2 has a faulty glove, and home-3 goes offline. Ctrl-C stops.",
        NOTICE,
    ]
    print("\n".join(lines), flush=True)


def _farewell(collector: Collector) -> None:
    stored = ", ".join(f"{count} {kind}" for kind, count in sorted(collector.stored.items()))
    print(f"Simulated messages stored: {stored or 'none'}.")
