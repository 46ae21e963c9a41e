"""Two days of signal, sped up, through a real daemon: `python -m benchmarks.soak [--hours N]`.

A four-IMU glove and a two-handed one stream with raw recording on and a small spool, so that files rotate.
Each hour of signal a glove is unplugged, the broker restarts, the configuration is reloaded and the
metrics are scraped. Exits 1 if memory, descriptors, threads or tasks grow.
"""

from __future__ import annotations

import argparse
import statistics
import sys
from pathlib import Path

from benchmarks.rig import Rig, resident_mb, rig, serial, simulated
from tests.support.waiting import wait_until

RATES = {"upda": 100, "dual-accel": 25}
LOOP_S = 600
MOST_GROWTH = {"resident_mb": 3.0, "descriptors": 1, "threads": 1, "tasks": 1}
"""From the second quarter of the run to the last. A sync or a scrape may be under way at any one look."""


def soak(hours: int) -> list[dict[str, float]]:
    """Return the daemon's use of each resource after each hour of signal."""
    looks = []
    with rig() as place:
        daemon = place.daemon
        ports = {profile: place.port(profile) for profile in RATES}
        devices = [
            serial(profile, port, profile, record=True, timeout_s=600) for profile, port in ports.items()
        ]
        daemon.configure(devices, spool={"max_mb": 100, "raw_max_mb": 50}).start()
        for hour in range(1, hours + 1):
            for profile, port in ports.items():
                for _ in range(3600 // LOOP_S):
                    port.write(simulated(profile, LOOP_S))
            wanted = hour * 3600 * sum(RATES.values())
            wait_until(lambda: daemon.metric("glove_samples_total") == wanted)  # noqa: B023 (called at once)
            wait_until(lambda: daemon.metric("glove_spool_messages") == 0)
            looks.append(_look(place))
            print(
                f"hour {hour}: " + ", ".join(f"{name} {value:.4g}" for name, value in looks[-1].items()),
                flush=True,
            )
            port = list(ports.values())[hour % len(ports)]
            port.unplug()
            place.broker.restart()
            port.plug()
            daemon.reload()
        assert daemon.metric("glove_failures_total") == 0, daemon.log
        assert daemon.stop() == 0
    return looks


def _look(place: Rig) -> dict[str, float]:
    pid = place.daemon.process.pid
    return {
        "resident_mb": resident_mb(pid),
        "descriptors": len(list(Path(f"/proc/{pid}/fd").iterdir())),
        "threads": len(list(Path(f"/proc/{pid}/task").iterdir())),
        "tasks": place.daemon.metric("glove_tasks"),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=48, choices=range(4, 1000), metavar="N")
    looks = soak(parser.parse_args().hours)
    quarter = len(looks) // 4
    flat = True
    for name, most in MOST_GROWTH.items():
        early = statistics.median(look[name] for look in looks[quarter : 2 * quarter])
        late = statistics.median(look[name] for look in looks[-quarter:])
        holds = late - early <= most
        flat = flat and holds
        verdict = "ok   " if holds else "SHORT"
        print(f"{verdict} {name}: {early:.4g} in the second quarter, {late:.4g} in the last")
    return int(not flat)


if __name__ == "__main__":
    sys.exit(main())
