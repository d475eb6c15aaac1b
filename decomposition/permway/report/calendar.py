"""An iCalendar file (RFC 5545). Its times have no zone: they are the railway's own clock times."""

import datetime
import re
import uuid
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_LINE_BYTES = 75
_TIME = "%Y%m%dT%H%M%S"
_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "permway")


class Event(NamedTuple):
    identity: str  # An event with the same one in a later file takes its place.
    start: datetime.datetime
    end: datetime.datetime
    summary: str
    description: str


def event_id(identity: str) -> str:
    return str(uuid.uuid5(_NAMESPACE, identity))


def calendar(name: str, events: Iterable[Event], stamp: datetime.datetime) -> str:
    """`stamp` stands for the time of writing, so that the same plan gives the same file."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//permway//programme//EN"]
    lines.append(f"X-WR-CALNAME:{_escaped(name)}")
    for event in events:
        lines += ["BEGIN:VEVENT", f"UID:{event_id(event.identity)}", f"DTSTAMP:{stamp:{_TIME}}Z"]
        lines.append(f"DTSTART:{event.start:{_TIME}}")
        if event.end > event.start:  # An event of no length must have no end.
            lines.append(f"DTEND:{event.end:{_TIME}}")
        lines += [
            f"SUMMARY:{_escaped(event.summary)}",
            f"DESCRIPTION:{_escaped(event.description)}",
        ]
        lines.append("END:VEVENT")
    lines.append("END:VCALENDAR")
    return "".join("\r\n ".join(_folded(line)) + "\r\n" for line in lines)


def _escaped(text: str) -> str:
    return re.sub(r"([\\;,])", r"\\\1", text).replace("\n", "\\n")


def _folded(line: str) -> Iterator[str]:
    """Parts that fit a line with the space before them. No character is cut in two."""
    rest = line.encode()
    while rest:
        part = rest[: _LINE_BYTES - 1].decode(errors="ignore")
        rest = rest[len(part.encode()) :]
        yield part
