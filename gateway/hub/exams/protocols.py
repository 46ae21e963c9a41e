"""Protocols: sequences of timed tasks, each in a TOML file."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from gateway.core.errors import InputError
from gateway.core.settings import Settings, load_toml, suggest
from gateway.hub.exams.tasks import GUIDES
from pipelines.tasks import TASKS, Task

BUILTIN = Path(__file__).with_name("builtin")
LONGEST_TASK_S = 300


def _known(task: object) -> object:
    if task not in TASKS:
        raise ValueError(f"is not a task; {suggest(task, TASKS)}")
    return task


KnownTask = Annotated[Task, BeforeValidator(_known)]
Duration = Annotated[float, Field(ge=1, le=LONGEST_TASK_S)]
Pause = Annotated[float, Field(ge=0, le=600)]


class Step(Settings):
    """One task of a protocol. Its title, instruction and length default to the task's own."""

    task: KnownTask
    title: str = Field(default="", max_length=80)
    instruction: str = Field(default="", max_length=600)
    seconds: Duration = 10
    ready_s: Pause = 8
    """Time to read the instruction and take up the pose. Nothing is recorded meanwhile."""
    one_limb: bool = False
    """On a two-handed device, score only the chosen side, even in a tremor task."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.get("task") not in TASKS:
            return table
        guide = GUIDES[table["task"]]
        return {"title": guide.title, "instruction": guide.instruction, "seconds": guide.seconds} | table


class Protocol(Settings):
    """A protocol file. Its name is the file's, less `.toml`."""

    title: str = Field(min_length=1, max_length=80)
    description: str = Field(default="", max_length=600)
    steps: tuple[Step, ...] = Field(alias="step", min_length=1, max_length=50)


@dataclass
class ProtocolCatalogue:
    """The protocols that could be read, and what is wrong with each of the others."""

    protocols: dict[str, Protocol] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def named(self, name: str) -> Protocol:
        """Return a protocol, or say why there is none."""
        if name in self.problems:
            raise InputError(self.problems[name])
        if name not in self.protocols:
            raise InputError(f"protocol: {name!r} is not known; {suggest(name, self.protocols)}")
        return self.protocols[name]


def read_protocols(folder: Path) -> ProtocolCatalogue:
    """Read the built-in protocols and those in `folder`. A bad file spoils no other."""
    catalogue = ProtocolCatalogue()
    builtin = sorted(BUILTIN.glob("*.toml"))
    own = []
    try:
        own = sorted(folder.glob("[!.]*.[tT][oO][mM][lL]"))
    except OSError as error:
        catalogue.problems[str(folder)] = f"{folder}: cannot be read: {error.strerror}"
    for path in builtin + own:
        try:
            # Evaluations are compared by their protocol's name, so a name must keep its meaning.
            if path.stem in catalogue.protocols:
                raise InputError(f"{path}: a built-in protocol has this name; rename the file")
            catalogue.protocols[path.stem] = load_toml(path, Protocol)
        except InputError as error:
            # A problem under the bare name would hide the built-in protocol that the file clashes with.
            name = path.stem
            if name in catalogue.protocols:
                name = path.name
            catalogue.problems[name] = str(error)
    return catalogue
