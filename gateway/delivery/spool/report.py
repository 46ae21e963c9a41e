"""A spool's contents, for people and for other programs."""

from __future__ import annotations

import base64
import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgpack

from gateway.delivery.spool.records import Message
from gateway.delivery.spool.segments import (
    VERSION,
    list_segments,
    queue_folders,
    raw_devices,
    raw_folder,
    sent_folders,
)
from gateway.delivery.spool.survey import read_aside, read_backlog


def summarize(state_dir: Path) -> dict[str, Any]:
    """Count what a spool holds, as `spool inspect --json` prints it."""
    topics: Counter[str] = Counter()
    oldest = None
    for message in read_backlog(state_dir):
        topics[message.topic] += 1
        if oldest is None or message.unix_s < oldest.unix_s:
            oldest = message
    aside = Counter(message.topic for message, _ in read_aside(state_dir))
    return {
        "version": VERSION,
        "backlog": topics.total(),
        "backlog_by_topic": dict(topics),
        "oldest_queued": _queued(oldest) if oldest else None,
        "outbox_bytes": sum(_bytes(folder) for folder in queue_folders(state_dir)),
        "set_aside": aside.total(),
        "set_aside_by_topic": dict(aside),
        "sent_bytes": sum(_bytes(folder) for folder in sent_folders(state_dir)),
        "raw_bytes": {device: _bytes(raw_folder(state_dir, device)) for device in raw_devices(state_dir)},
    }


def describe(summary: dict[str, Any]) -> str:
    """Put a summary into words."""
    lines = [f"Backlog: {summary['backlog']} (outbox files: {summary['outbox_bytes'] / 1e6:.2f} MB)"]
    if summary["oldest_queued"]:
        lines.append(f"  the oldest was queued at {summary['oldest_queued']}")
    lines += [f"  {count:>8}  {topic}" for topic, count in summary["backlog_by_topic"].items()]
    lines.append(f"Set aside: {summary['set_aside']}")
    lines += [f"  {count:>8}  {topic}" for topic, count in summary["set_aside_by_topic"].items()]
    if summary["set_aside"]:
        lines.append("  `spool export --set-aside` gives the reasons; `spool requeue` tries them again")
    lines.append(f"Copies for resending: {summary['sent_bytes'] / 1e6:.2f} MB")
    lines.append(f"Raw recordings: {sum(summary['raw_bytes'].values()) / 1e6:.2f} MB")
    lines += [f"  {size / 1e6:>8.2f}  {device}" for device, size in summary["raw_bytes"].items()]
    return "\n".join(lines)


def export_line(message: Message, reason: str | None) -> str:
    """One line of JSON. A payload that JSON cannot hold as it is goes in base64."""
    line = {"topic": message.topic, "queued": _queued(message)}
    if reason:
        line["reason"] = reason
    for decode in (json.loads, msgpack.unpackb):
        try:
            return json.dumps(line | {"message": decode(message.payload)}, allow_nan=False)
        except (ValueError, TypeError):
            continue
    return json.dumps(line | {"payload_base64": base64.b64encode(message.payload).decode()})


def _queued(message: Message) -> str:
    return datetime.fromtimestamp(message.unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _bytes(folder: Path) -> int:
    return sum(segment.size for segment in list_segments(folder))
