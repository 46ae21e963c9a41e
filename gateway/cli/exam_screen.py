"""Following an exam in a terminal, through the daemon's HTTP."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from json import dumps
from typing import Any

from gateway.cli.client import NotRunningError, ask
from gateway.cli.shared import warn
from gateway.core.errors import InputError
from gateway.core.http import HttpSettings
from gateway.core.messages import Assessment
from gateway.core.notice import NOTICE
from gateway.core.settings import suggest
from gateway.results.analysis.digest import worth_showing
from gateway.results.flag_words import in_words
from gateway.results.words import outcome_with_estimate

POLL_S = 0.2
View = dict[str, Any]


@dataclass
class Remote:
    """One device of a running daemon. Results go to standard output, and guidance to standard error."""

    http: HttpSettings
    device: str
    json: bool = False

    def choices(self) -> Iterator[str]:
        """List what the device can measure."""
        choices = self._ask("choices")
        for heading in ("tasks", "protocols"):
            if choices[heading]:
                yield f"{heading.capitalize()} for {self.device}:"
            else:
                yield f"{heading.capitalize()} for {self.device}: none"
            for choice in choices[heading]:
                if choice.get("left_out"):
                    without = f", without {', '.join(choice['left_out']).lower()}"
                else:
                    without = ""
                yield f"  {choice['name']:<22}{choice['seconds']:>4.0f} s  {choice['title']}{without}"
        yield from choices["problems"]

    def start(self, name: str, is_task: bool, details: View) -> View:
        """Start a task or a protocol."""
        key = "protocol"
        if is_task:
            key = "task"
        try:
            exam = self.send("start", {key: name, **details})
        except InputError as error:
            if not str(error).startswith("protocol:"):
                raise
            choices = self._ask("choices")
            names = [choice["name"] for choice in choices["tasks"] + choices["protocols"]]
            raise InputError(f"no task or protocol is called {name!r}; {suggest(name, names)}") from None
        if exam["warning"]:
            warn(exam["warning"])
        return exam

    def send(self, operation: str, body: View | None = None) -> View:
        """Apply an operation, and return how the exam stands."""
        return self._ask(f"exam/{operation}", body or {})

    def follow(self, exam: View) -> bool:
        """Guide the wearer and print the results. Tell whether all went well. Ctrl-C stops the task."""
        shown = 0
        announced = None
        stopping = False
        while True:
            try:
                for result in exam["results"][shown:]:
                    _countdown("")
                    if self.json:
                        print(dumps(result), flush=True)
                    else:
                        print(*_lines(result), sep="\n", flush=True)
                    shown += 1
                if exam["phase"] == "done":
                    return self._conclude(exam)
                if announced != (exam["step"], exam["phase"]):
                    _guide(exam, again=announced is not None and announced[0] == exam["step"])
                    announced = exam["step"], exam["phase"]
                _countdown(f"{math.ceil(exam['left_s'])} s" if exam["left_s"] else "")
                time.sleep(POLL_S)
                exam = self._refreshed(exam)
            except KeyboardInterrupt:
                if stopping:  # A second Ctrl-C leaves without waiting for the score.
                    raise
                stopping = True
                exam = self.send("stop")

    def _refreshed(self, exam: View) -> View:
        try:
            latest = self._ask("exam")
        except NotRunningError:
            problem = "The daemon stopped. A task that was being recorded is kept as incomplete."
        else:
            if latest and latest["id"] == exam["id"]:
                return latest
            problem = "The hub has moved on to another exam; this one's results are in its history."
        return exam | {"phase": "done", "outcome": "interrupted", "problem": problem}

    def _conclude(self, exam: View) -> bool:
        cancelled = exam["outcome"] == "cancelled"
        _countdown("")
        if exam["problem"]:
            print(exam["problem"], file=sys.stderr)
        if cancelled:
            print("Cancelled.", file=sys.stderr)
        if exam["practice"]:
            print("A practice run: nothing was saved.", file=sys.stderr)
        if not self.json:
            print(NOTICE, file=sys.stderr)
        return not (exam["problem"] or cancelled)

    def _ask(self, path: str, body: View | None = None) -> View:
        answer: View = ask(self.http, f"/api/devices/{self.device}/{path}", body)
        return answer


def _guide(exam: View, again: bool) -> None:
    step = exam["steps"][exam["step"] - 1]
    place = f"{exam['step']} of {len(exam['steps'])}"
    _countdown("")
    if not again:
        print(f"\n{step['title']} ({place}, {step['seconds']:g} s)\n{step['instruction']}", file=sys.stderr)
    if exam["phase"] == "recording":
        print(f"{step['cue']}. Ctrl-C ends the task early.", file=sys.stderr)
    elif exam["left_s"]:
        print("Get ready.", file=sys.stderr)


def _countdown(text: str) -> None:
    if sys.stderr.isatty():
        # The escape sequence clears the line, and the cursor goes back to its start.
        print(f"\x1b[K{text}\r", end="", file=sys.stderr, flush=True)


def _lines(result: Assessment) -> Iterator[str]:
    name = " ".join(filter(None, (result["side"], result["task"], result["item"] and f"({result['item']})")))
    yield f"{name}: {outcome_with_estimate(result)}"
    yield from (f"  {reason}" for reason in result["reasons"])
    for flag in worth_showing(result["flags"]):
        yield f"  {flag}: {in_words(flag)}"
