"""The verbs' arguments and replies, as types."""

from __future__ import annotations

import enum
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, TypeVar

JSON = dict[str, Any]
W = TypeVar("W", bound="Word")


class Word(str, enum.Enum):
    """A word of the handler's. It equals its text, and one that a later handler adds is no error."""

    def __str__(self) -> str:
        return str(self.value)

    @classmethod
    def _missing_(cls: type[W], value: object) -> W:
        word = str.__new__(cls, value)
        word._name_ = str(value)
        word._value_ = value
        return word

    @classmethod
    def or_none(cls: type[W], text: str | None) -> W | None:
        return None if text is None else cls(text)


class Position(Word):
    """Where a card is. Only one inside can be connected to."""

    NONE = "none"
    GATE = "gate"
    INSIDE = "inside"
    REAR = "rear"
    JAMMED = "jammed"


class Level(Word):
    """How full a stacker is (ok, low or empty), or a bin (ok or full)."""

    OK = "ok"
    LOW = "low"
    EMPTY = "empty"
    FULL = "full"


class Entry(Word):
    """Which cards the front gate takes. The last two are the CRT-310's."""

    OFF = "off"
    ON = "on"
    MAGSTRIPE = "magstripe"
    SIGNAL = "signal"


class EventKind(Word):
    """What happened."""

    # A card's visit begins with one of these.
    INSERTED = "inserted"
    DISPENSED = "dispensed"
    # These may happen during it.
    PRESENTED = "presented"
    JAMMED = "jammed"
    CLEARED = "cleared"
    # It ends with exactly one of these.
    TAKEN = "taken"
    DROPPED = "dropped"
    CAPTURED = "captured"
    UNKNOWN = "unknown"
    # These are changes of the machine.
    STACKER = "stacker"
    BIN = "bin"
    OFFLINE = "offline"
    ONLINE = "online"


def _members(cls: type, reply: JSON) -> JSON:
    """Return the reply's member for each field of a dataclass, or None where it has none."""
    return {field.name: reply.get(field.name.replace("_", "-")) for field in fields(cls)}


@dataclass(frozen=True)
class Status:
    """How a reader stands. What a model cannot sense is None."""

    online: bool
    card: Position | None
    stacker: Level | None
    bin: Level | None
    reason: str | None  # a stable word for why it is offline, such as port-missing or silent
    fault: str | None  # the word of an error that the reader reports
    code: str | None  # the vendor's code for that error
    message: str | None  # explains the reason or the fault


def parse_status(reply: JSON) -> Status:
    members = _members(Status, reply)
    members["card"] = Position.or_none(members["card"])
    members["stacker"] = Level.or_none(members["stacker"])
    members["bin"] = Level.or_none(members["bin"])
    return Status(**members)


@dataclass(frozen=True)
class Info:
    """What a reader is. The rate, firmware and serial number are None while it is offline."""

    model: str
    product: str
    vendor: str
    port: str
    version: str  # of the handler
    verbs: list[str]  # that this reader has
    online: bool
    baud: int | None
    firmware: str | None
    serial: str | None
    warning: str | None


def parse_info(reply: JSON) -> Info:
    return Info(**_members(Info, reply))


@dataclass(frozen=True)
class Track:
    """One magnetic track."""

    data: str | None  # its exact bytes, as Latin-1
    failure: str | None  # why there are none, such as blank or parity-error


def parse_tracks(reply: JSON) -> list[Track]:
    tracks = []
    for digits, failure in zip(reply["tracks-hex"], reply["failures"]):
        data = None if digits is None else bytes.fromhex(digits).decode("latin-1")
        tracks.append(Track(data, failure))
    return tracks


@dataclass(frozen=True)
class Event:
    """One entry of a reader's record."""

    seq: int  # counts from 1, with no gaps
    time: datetime
    kind: EventKind
    cause: str | None  # verb, customer, or the option that acted
    detail: str | None  # such as the stacker's new level


def parse_event(reply: JSON) -> Event:
    members = _members(Event, reply)
    members["time"] = datetime.fromisoformat(reply["time"].replace("Z", "+00:00"))
    members["kind"] = EventKind(reply["event"])
    return Event(**members)


@dataclass(frozen=True)
class LinkStats:
    """The health of the line since pcscd started."""

    exchanges: int
    repaired: int  # replies that were damaged, and recovered
    unknown_outcomes: int
    reconnections: int


@dataclass(frozen=True)
class Stats:
    """A reader's counts."""

    counts: dict[EventKind, int]
    stock: int | None  # cards in the stacker; None until a refill has given a count
    bin: int | None  # cards in the bin; None on a reader without a motor
    link: LinkStats
    last: int  # the seq of the newest event
    status: Status  # the last that the handler has seen
    warning: str | None  # such as that the record cannot be saved


def parse_stats(reply: JSON) -> Stats:
    members = _members(Stats, reply)
    members["counts"] = {EventKind(kind): count for kind, count in reply["counts"].items()}
    members["link"] = LinkStats(**_members(LinkStats, reply["link"]))
    members["status"] = parse_status(reply["status"])
    return Stats(**members)
