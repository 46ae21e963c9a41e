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

from gateway.cli.demo.clinic_past import add_former_wearers, midnight_ms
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
from gateway.clinic.site.tables import site_database
from gateway.core.notice import NOTICE
from gateway.delivery.mqtt.embedded import embedded_broker
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import rate_of, signals_of
from gateway.hub.hub import Hub
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.questions.simulated import RESPONDER, Scenario
from pipelines.block import Block

ADMIN = "admin@example.org"
A = "Demo clinic A"
B = "Demo clinic B"
CLINICIANS = {A: "clinician-a@example.org", B: "clinician-b@example.org"}
POLL_S = 0.5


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
    scenario: Scenario = RESPONDER


_STEADY = replace(RESPONDER, later_effect=1.0)
_NO_RESPONSE = Scenario(days=DAYS, day_spread=0.15)

# One patient id is at both institutions, where it is two people.
HOMES = (
    Home("home-1", A, "SIM-001", [Glove("left", "bioglove", 0.6, 6.0), Glove("right", "upda", 2.0, 5.0)]),
    Home("home-2", A, "SIM-002", [FaultyGlove("right", "upda", 0.8, 4.5)], scenario=_STEADY),
    Home(
        "home-3",
        A,
        "SIM-003",
        [Glove("left", "bioglove", 3.0, 4.2)],
        goes_offline=True,
        scenario=_NO_RESPONSE,
    ),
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
        stack.callback(_farewell, collector)
        async with asyncio.TaskGroup() as tasks:
            homes = [
                tasks.create_task(_live(home, folder / home.hub, config.mqtt.url, seed))
                for seed, home in enumerate(HOMES)
            ]
            print("The site opens once every home has sent its past.", flush=True)
            # A short run does not wait long for that. Its first page has the former wearers.
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not await asyncio.to_thread(_every_home_is_in, engine):
                        await asyncio.sleep(POLL_S)
            url = stack.enter_context(serving(make_site(engine, config.site, simulated=True), config.site))
            _welcome(url, passwords)
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await asyncio.Event().wait()
            for task in homes:
                task.cancel()


def _enrol(engine: Engine) -> dict[str, str]:
    """Make the institutions and their accounts, and return the passwords by address."""
    passwords = {email: random_code() for email in (ADMIN, *CLINICIANS.values())}
    with engine.begin() as connection:
        accounts = Accounts(connection)
        institutions = Institutions(connection)
        numbers = {name: institutions.add(name) for name in CLINICIANS}
        accounts.make_admin(ADMIN, "Demo administrator", passwords[ADMIN])
        for name, email in CLINICIANS.items():
            accounts.ask(email, "Demo clinician", name, passwords[email])
            account = accounts.find(email)
            assert account is not None
            accounts.admit(account, numbers[name])
        add_former_wearers(connection, numbers[A])
        for home in HOMES:
            institutions.assign(home.hub, numbers[home.institution], midnight_ms(days_ago=DAYS))
    return passwords


def _every_home_is_in(engine: Engine) -> bool:
    """Whether each home's days have arrived. A hub sends them ahead of its evaluations."""
    with engine.connect() as connection:
        history = History(connection)
        return all(history.evaluations(Scope([home.hub], patient=home.patient), limit=1) for home in HOMES)


async def _live(home: Home, folder: Path, broker: str, seed: int) -> None:
    folder.mkdir()
    async with simulated_home(
        folder,
        0,
        gateway=home.hub,
        broker=broker,
        gloves=home.gloves,
        patient=home.patient,
        seed=seed,
        scenario=home.scenario,
    ) as hub:
        if home.goes_offline:
            await _past_sent(hub)
        else:
            await asyncio.Event().wait()


async def _past_sent(hub: Hub) -> None:
    """Wait until the broker has its days, and an evaluation."""
    everything = Scope([hub.config.gateway.id])
    while not await hub.history.call(History.evaluations, everything) or len(hub.spool.outbox):
        await asyncio.sleep(POLL_S)


def _welcome(url: str, passwords: dict[str, str]) -> None:
    roles = {ADMIN: "administrator"} | {email: name for name, email in CLINICIANS.items()}
    lines = [f"\nSite: {url}/\n"]
    lines += [f"  {email:<25} {password}  {roles[email]}" for email, password in passwords.items()]
    lines += [
        f"\n{len(HOMES)} simulated homes send {DAYS} days of history, and go on measuring.",
        "home-2 has a faulty glove, home-3 goes offline, and home-4 has moved from clinic A to B.",
        "home-5 named nobody, so a clinician has said who wore it. Ctrl-C stops.",
        NOTICE,
    ]
    print("\n".join(lines), flush=True)


def _farewell(collector: Collector) -> None:
    stored = ", ".join(f"{count} {kind}" for kind, count in sorted(collector.stored.items()))
    print(f"Simulated messages stored: {stored or 'none'}.")
