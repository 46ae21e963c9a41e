"""The keys that are about the wearer: their id, and when their doses are due."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import time
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

LONGEST_PATIENT_ID = 64
MAX_DOSE_TIMES = 48
"""One every half hour."""

_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])")


def _check_patient(patient: str) -> str:
    # The error reaches the log, so it does not repeat the id.
    patient = patient.strip()
    if not (0 < len(patient) <= LONGEST_PATIENT_ID and patient.isprintable()):
        raise ValueError(f'should be a pseudonym of 1 to {LONGEST_PATIENT_ID} characters, such as "P-017"')
    return patient


def _dose_times(entries: object) -> tuple[time, ...]:
    if not isinstance(entries, list | tuple) or len(entries) > MAX_DOSE_TIMES:
        raise ValueError(f'should be a list of up to {MAX_DOSE_TIMES} times, such as ["08:00", "13:30"]')
    times = set()
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, time):  # TOML's own form, 08:00:00 with no quotes
            times.add(entry)
        elif isinstance(entry, str) and (found := _TIME_OF_DAY.fullmatch(entry)):
            times.add(time(hour=int(found[1]), minute=int(found[2])))
        else:
            raise ValueError(f'entry {number} should be a time of day from "00:00" to "23:59"')
    return tuple(sorted(times))


PatientId = Annotated[str, AfterValidator(_check_patient)]
DoseTimes = Annotated[tuple[time, ...], PlainValidator(_dose_times)]
"""Times of day on the hub's wall clock, in order."""


def differs_only_in_case(patient: str, known: Iterable[str]) -> bool:
    """Tell whether another id is the same but for letter case, and so is probably the same person."""
    return any(other != patient and other.casefold() == patient.casefold() for other in known)
