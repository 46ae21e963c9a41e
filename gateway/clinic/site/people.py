"""Patients. A patient is an id within one institution: the same id elsewhere is somebody else."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from gateway.clinic.site.roster import roster
from gateway.clinic.site.visit import Visit
from gateway.results.history.scope import Scope


@dataclass(frozen=True)
class Patient:
    key: str
    institution: int
    id: str = field(repr=False)
    hubs: list[str]
    """Those that they have worn."""
    look_alikes: list[str] = field(repr=False)
    """The institution's other ids that differ from this one only in letter case."""

    @property
    def scope(self) -> Scope:
        return Scope(self.hubs, patient=self.id)


def patients_of(visit: Visit) -> dict[str, Patient]:
    """Return the patients that the user may see, by key and in order."""
    institutions = {one.institution for held in visit.ownership.assignments.values() for one in held}
    found = [patient for institution in institutions for patient in _of_institution(visit, institution)]
    found.sort(key=lambda patient: (patient.id.casefold(), patient.id, patient.institution))
    return {patient.key: patient for patient in found}


def patient_of(visit: Visit, key: str) -> Patient:
    """Return one of them, or refuse the request."""
    return patients_of(visit).get(key) or visit.refuse()


def _of_institution(visit: Visit, institution: int) -> list[Patient]:
    hubs = defaultdict(list)
    for name, gateway in sorted(roster(visit.connection, institution)):
        # A statement outlives an assignment that was taken back as a mistake.
        if visit.ownership.spans(gateway, institution):
            hubs[name].append(gateway)
    spellings = defaultdict(list)
    for name in hubs:
        spellings[name.casefold()].append(name)
    return [
        Patient(
            key=visit.key(institution, name),
            institution=institution,
            id=name,
            hubs=hubs[name],
            look_alikes=[other for other in spellings[name.casefold()] if other != name],
        )
        for name in hubs
    ]
