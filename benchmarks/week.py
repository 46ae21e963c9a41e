"""A week of one wrist at 100 Hz through `analyze`, as .cwa and as Parquet: `python -m benchmarks.week`.

Each file has six axes and a tremor of known size. The command runs on a pseudo-terminal, where it shows its
progress bar. Exits 1 if the memory is over its bar, the bar does not show, or a result is wrong or missing.
"""

from __future__ import annotations

import argparse
import csv
import multiprocessing
import os
import pty
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from gateway.core.times import HOUR_S

RATE_HZ = 100
MOST_RESIDENT_MB = 300.0
"""So that a week can be analysed on a 1 GB Raspberry Pi, beside a running hub."""
CWA_SECTOR_SAMPLES = 40
SIZE_TOLERANCE = 0.03


def write_cwa(path: Path, hours: int) -> None:
    from tests.support.loggers import CWA_HEADER, cwa_sectors

    sectors = HOUR_S * RATE_HZ // CWA_SECTOR_SAMPLES
    with path.open("wb") as file:
        file.write(CWA_HEADER)
        for hour in range(hours):
            file.write(cwa_sectors(sectors, first=hour * sectors, gyroscope=True))


def write_parquet(path: Path, hours: int) -> None:
    """A day goes in each row group, which is far more than a reader should load at once."""
    import numpy as np
    import pyarrow
    import pyarrow.parquet

    from tests.support.loggers import START, tremor_deg_s, tremor_g

    names = [f"{kind}_{axis} [{unit}]" for kind, unit in (("acc", "g"), ("gyr", "deg/s")) for axis in "xyz"]
    fields = [("time", pyarrow.timestamp("ms", "UTC")), *((name, pyarrow.float32()) for name in names)]
    with pyarrow.parquet.ParquetWriter(path, pyarrow.schema(fields)) as writer:
        for first_hour in range(0, hours, 24):
            last_hour = min(first_hour + 24, hours)
            numbers = np.arange(first_hour * HOUR_S * RATE_HZ, last_hour * HOUR_S * RATE_HZ)
            acc = tremor_g(numbers / RATE_HZ).astype(np.float32)
            gyr = tremor_deg_s(numbers / RATE_HZ).astype(np.float32)
            milliseconds = int(START) * 1000 + numbers * 1000 // RATE_HZ
            table = pyarrow.table([milliseconds, *acc.T, *gyr.T], schema=writer.schema)
            writer.write_table(table, row_group_size=len(numbers))


def peaks_mb(pid: int) -> dict[int, float]:
    """Return the peak resident memory of a process and of each of its children, by process id."""
    peaks = {}
    with suppress(OSError):  # a process may end at any moment
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for one in (pid, *map(int, children)):
            peak_kb = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{one}/status").read_text())
            if peak_kb:
                peaks[one] = int(peak_kb[1]) / 1024
    return peaks


def measure(path: Path, hours: int) -> bool:
    """Analyse a file, print the figures, and tell whether all is well."""
    from tests.support.loggers import SIZE_CM

    tables = path.parent / "tables"
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "gateway",
        "analyze",
        str(path),
        "--timezone",
        "UTC",
        "--csv",
        str(tables),
    ]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal)
    os.close(terminal)
    shown = b""
    peaks: dict[int, float] = {}
    with suppress(OSError):  # which is how a terminal ends
        while text := os.read(screen, 1 << 16):
            shown += text
            peaks |= peaks_mb(process.pid)
    os.close(screen)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"analyze failed: {shown[-500:].decode(errors='replace')}")
    with (tables / "summary.csv").open() as file:
        (summary,) = csv.DictReader(file)
    # The sum counts the pages that the processes share twice, so it is an upper bound.
    resident_mb = max(sum(peaks.values()), usage.ru_maxrss / 1024)
    steps = len(set(re.findall(rb"\] +(\d+)%", shown)))
    tremor_hours = float(summary["tremor_s"] or 0) / HOUR_S
    size_cm = float(summary["amplitude_p50_cm"] or "nan")
    print(
        f"{path.suffix}: {path.stat().st_size / 1e6:.0f} MB on disk, {resident_mb:.0f} MB resident at most "
        f"in {len(peaks)} processes, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
        f"{steps} steps of the progress bar, "
        f"tremor of {size_cm} cm for {tremor_hours:.2f} of {hours} h",
        flush=True,
    )
    is_right = abs(size_cm / SIZE_CM - 1) < SIZE_TOLERANCE and tremor_hours > 0.999 * hours
    return is_right and resident_mb <= MOST_RESIDENT_MB and steps > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=7 * 24)
    hours = parser.parse_args().hours
    held = []
    for name, write in (("week.cwa", write_cwa), ("week.parquet", write_parquet)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            # A child's peak memory starts from its parent's, so the file is made in another process.
            writer = multiprocessing.Process(target=write, args=(path, hours))
            writer.start()
            writer.join()
            held.append(measure(path, hours))
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
