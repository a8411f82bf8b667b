"""A reader's verbs, and the steps that take several of them."""

from __future__ import annotations

import contextlib
import json
import math
import threading
import time
from typing import Any, Callable, Iterator, Protocol, TypeVar

from . import _card, _errors as errors, _replies as replies
from ._card import Card
from ._link import Link
from ._pcscd import Daemon, Slot
from ._record import JAM_ADVICE, VISIT_ENDS, Cursor
from ._replies import Entry, Event, EventKind, Info, Position, Stats, Status, Track

CONTROL_CODE = 0x42000E10
MAX_REQUEST = 1024

# A call to the handler cannot wait for an event, since pcscd would keep every other program from that
# slot meanwhile. So the record is asked at intervals, which costs nothing on the reader's line.
STEP_PERIOD = 0.01  # while a customer's card is at the gate
IDLE_PERIOD = 0.1  # while no card is there; pcscd's events cut it short
STREAM_PERIOD = 0.25  # for events(), and the longest of all
PAUSE_FACTOR = 10  # keeps the asking to a tenth of the time on a slow machine

# How long a step waits for a reader to come back, to learn what became of a card or to leave it safe.
OUTAGE_LIMIT = 30.0

T = TypeVar("T")


class Controller(Protocol):
    """A PC/SC handle on any slot of a reader, such as a CardConnection of pyscard."""

    def control(self, code: int, request: list[int], /) -> list[int]:
        """Make one SCardControl call."""


class Reader:
    """One card reader. It is safe for threads, and one from open() goes on working after pcscd has restarted.

    A method that waits for a customer takes a timeout, and a threading.Event that ends the wait as the timeout
    would. KeyboardInterrupt ends it too. In each case the reader is left safe.
    """

    def __init__(self, handle: Controller) -> None:
        """Send verbs through a handle of the caller's. The methods that connect to a card need open() instead."""
        self._handle = handle
        self._link = handle if isinstance(handle, Link) else None
        self._accepted = 0  # the count of insertions when accept() last took a card

    @classmethod
    def open(cls, name: str = "") -> Reader:
        """Find the reader with this FRIENDLYNAME, or the only one. It need not be online.

        Verbs go through the control slot if the reader has one. Otherwise each takes a free slot while it runs.
        """
        daemon = Daemon()
        try:
            return cls(Link.find(daemon, name))
        except BaseException:
            daemon.close()
            raise

    def close(self) -> None:
        """Let go of pcscd. Nothing moves, and a handle of the caller's stays open."""
        if self._link is not None:
            self._link.close()
            self._link.daemon.close()

    def __enter__(self) -> Reader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def do(self, request: str) -> dict[str, Any]:
        """Send any verb with its arguments, such as "led blink red", at most once. Return its JSON reply."""
        line = request.encode()
        if len(line) > MAX_REQUEST:
            raise errors.BadRequestError(f"the request has {len(line)} bytes, and the limit is {MAX_REQUEST}")
        try:
            reply: dict[str, Any] = json.loads(bytes(self._handle.control(CONTROL_CODE, list(line))))
        except errors.Error:
            raise
        except Exception as cause:
            raise errors.OutcomeUnknownError(f"the verb got no reply, so it may or may not have run ({cause})") from cause
        if not reply["ok"]:
            raise errors.Error.from_word(reply["error"], reply["message"], reply.get("code"))
        return reply

    def status(self) -> Status:
        """Ask the reader how it stands. That it is offline is an answer, and not an error."""
        return replies.parse_status(self.do("status"))

    def info(self) -> Info:
        """Ask the reader what it is."""
        return replies.parse_info(self.do("info"))

    def stats(self) -> Stats:
        """Return the counts and the last status from the handler's memory. Nothing is sent to the reader."""
        return replies.parse_stats(self._recall("stats"))

    def dispense(self) -> None:
        """Bring a card from the stacker to the reading position.

        Like eject, drop and capture, it never repeats a move. If the reader's answer is lost, it waits for the
        reader to come back, and succeeds if the record then shows the move.
        """
        self._move("dispense", EventKind.DISPENSED)

    def eject(self) -> None:
        """Hold the card at the gate. present() also waits until it is taken."""
        self._move("eject", EventKind.PRESENTED)

    def drop(self) -> None:
        """Let go of the card at the front."""
        self._move("eject drop", EventKind.DROPPED)

    def capture(self) -> None:
        """Send the card to the bin, from inside or from the gate."""
        self._move("capture", EventKind.CAPTURED)

    def reset(self) -> Status:
        """Initialise the reader again, which clears a jam and ends every session. No card moves.

        It also works while the reader is offline as faulty.
        """
        return replies.parse_status(self.do("reset"))

    def set_entry(self, entry: Entry) -> None:
        """Open or shut the front gate, until pcscd restarts."""
        self.do(f"entry {entry}")

    def magstripe(self) -> list[Track]:
        """Return the three tracks of the card in the reader."""
        return replies.parse_tracks(self.do("magstripe"))

    def barcode(self) -> bytes:
        """Return the exact bytes of the barcode on the card inside."""
        return bytes.fromhex(self.do("barcode")["text-hex"])

    def refill(self, count: int) -> None:
        """Note that the stacker now holds this many cards."""
        self.do(f"refill {count}")

    def bin_emptied(self) -> None:
        """Note that the bin has been emptied."""
        self.do("bin-emptied")

    def events(
        self,
        after: int = 0,
        *,
        timeout: float | None = None,
        stop: threading.Event | None = None,
        on_error: Callable[[errors.Error], object] | None = None,
    ) -> Iterator[Event]:
        """Yield the events that follow the one numbered after, and then each new one.

        Pass stats().last for new ones only, or timeout=0 for old ones only. An error is raised, unless there is
        an on_error to tell of it. Then the stream goes on, also after a restart of pcscd or EventsMissedError.
        """
        record = Cursor(self._recall, after)
        limit = _Limit(timeout, stop)
        while stop is None or not stop.is_set():
            event = None
            try:
                event = record.next()
            except errors.Error as error:
                if on_error is None:
                    raise
                on_error(error)
                if isinstance(error, errors.EventsMissedError):
                    continue
            if event is not None:
                yield event
            elif limit.remaining() > 0:
                time.sleep(min(STREAM_PERIOD, limit.remaining()))
            else:
                return

    def connect(self) -> Card:
        """Connect to the card inside, once pcscd has powered it. CardMuteError means that it is dead or has no chip."""
        link = self._require_link()
        return _card.connect(link.daemon, link.slots()[0], self._require_card_inside)

    def dispense_and_connect(self) -> Card:
        """dispense(), and then connect(). If the card does not answer, it stays inside for the caller to capture."""
        self._require_link()
        self.dispense()
        return self.connect()

    def accept_and_connect(self, *, timeout: float | None = None, stop: threading.Event | None = None) -> Card:
        """accept(), and then connect(). If the card does not answer, it stays inside for the caller to give back."""
        self._require_link()
        self.accept(timeout=timeout, stop=stop)
        return self.connect()

    def present(self, timeout: float, *, stop: threading.Event | None = None) -> EventKind:
        """Hold the card at the gate until the customer takes it, and capture it if it is still there at the end.

        Return TAKEN or CAPTURED, or DROPPED if another program has let go of the card.
        """
        record = Cursor(self._recall, self.stats().last)
        try:
            # After an unknown outcome the card may be at the gate, so it must be watched too.
            with contextlib.suppress(errors.OutcomeUnknownError):
                self.eject()
            end = self._await_end_of_visit(record, _Limit(timeout, stop))
        except (KeyboardInterrupt, SystemExit):
            with contextlib.suppress(errors.NoCardError, errors.OccupiedError, errors.WrongPositionError):
                self._take_back(record)
            raise
        return end or self._take_back(record)

    def accept(self, entry: Entry = Entry.ON, *, timeout: float | None = None, stop: threading.Event | None = None) -> None:
        """Open the gate to the given kind of card, wait until one is inside, and shut the gate.

        NoCardError means that none came in time. OccupiedError means that one was inside already, and may be the
        last customer's. If the gate cannot be shut, the error says so: call set_entry() once the reader is back.
        A reader without a gate waits for a card that this Reader has not accepted before.
        """
        limit = _Limit(timeout, stop)
        before = self._stats_once_online()
        if before.bin is None:  # Only a reader without a motor has no bin.
            has_card = self._poll(self._has_new_tap, IDLE_PERIOD, limit)
        else:
            has_card = self._let_in(entry, before, limit)
        if not has_card:
            raise errors.NoCardError("no card came in time")

    def _stats_once_online(self) -> Stats:
        """Just after a start of pcscd the handler does not know where the card is, and only status() waits until it does."""
        stats = self.stats()
        if stats.status.online:
            return stats
        status = self.status()
        if not status.online:
            raise errors.OfflineError(status.message)
        return self.stats()

    def _let_in(self, entry: Entry, before: Stats, limit: _Limit) -> bool:
        if entry not in (Entry.ON, Entry.MAGSTRIPE, Entry.SIGNAL):
            raise errors.BadRequestError(f"no card can come in with the entry '{entry}': use on, magstripe or signal")
        if before.status.card == Position.INSIDE:
            raise errors.OccupiedError("a card is inside already: eject or capture it")

        def has_arrived() -> bool:
            now = self.stats()
            if now.link.exchanges < before.link.exchanges:
                raise errors.RestartedError("pcscd has restarted, and forgotten that the gate was open: try again")
            if now.status.card == Position.JAMMED:
                raise errors.JammedError(JAM_ADVICE)
            is_from_stacker = now.counts[EventKind.DISPENSED] != before.counts[EventKind.DISPENSED]
            return now.status.card == Position.INSIDE and not is_from_stacker

        try:
            self.set_entry(entry)
        except (errors.OutcomeUnknownError, KeyboardInterrupt, SystemExit):
            self._shut_gate()
            raise
        try:
            has_card = self._poll(has_arrived, IDLE_PERIOD, limit)
        finally:
            self._shut_gate()
        # A card may have got in at the last moment, which only a new status shows.
        return bool(has_card) or (self.status().online and has_arrived())

    def _shut_gate(self) -> None:
        try:
            _insist(lambda: self.set_entry(Entry.OFF), is_repeatable=True)
        except errors.Error as error:
            message = f"the gate could not be shut, so send entry off once the reader is back: {error}"
            raise errors.Error.from_word(error.word, message, error.code) from error

    def _has_new_tap(self) -> bool:
        """Tell cards apart by the count of insertions, so that one that rests on the reader is accepted once."""
        stats = self._stats_once_online()
        count = stats.counts[EventKind.INSERTED]
        if stats.status.card != Position.INSIDE or count == self._accepted:
            return False
        self._accepted = count
        return True

    def _await_end_of_visit(self, record: Cursor, limit: _Limit) -> EventKind | None:
        """Outlast any outage of pcscd, since the card is still at the gate."""
        while True:
            try:
                return self._poll(record.end_of_visit, STEP_PERIOD, limit)
            except errors.Error as error:
                if not _may_pass(error):
                    raise
            if limit.remaining() == 0:
                return None
            time.sleep(IDLE_PERIOD)

    def _take_back(self, record: Cursor) -> EventKind:
        """Capture a presented card. The customer may be quicker, so the record has the last word."""
        failure: errors.Error = errors.OutcomeUnknownError("the record does not say what became of the card")
        try:
            _insist(lambda: self._move("capture presented", EventKind.CAPTURED))
        except errors.Error as error:
            failure = error
        end = record.end_of_visit()
        if end is None:
            raise failure
        return end

    def _move(self, request: str, proof: EventKind) -> None:
        """Send a verb that moves a card. If the outcome is unknown, succeed only if the record has the proof."""
        record = Cursor(self._recall, self.stats().last)
        try:
            self.do(request)
        except errors.OutcomeUnknownError:
            first = None
            with contextlib.suppress(errors.Error):
                # The last status in memory may be from before the outage, so the reader is asked.
                if self._poll(lambda: self.status().online, IDLE_PERIOD, _Limit(OUTAGE_LIMIT)):
                    first = record.find(proof, EventKind.JAMMED, *VISIT_ENDS)
            if first == EventKind.JAMMED:
                raise errors.JammedError(JAM_ADVICE) from None
            if first != proof:
                raise

    def _recall(self, request: str) -> dict[str, Any]:
        """Send a verb that only reads the handler's memory. If its reply is lost, there is no outcome to be unsure of."""
        try:
            return self.do(request)
        except errors.OutcomeUnknownError as cause:
            raise errors.NoPcscdError(f"pcscd gave no reply to {request}, so it has probably stopped") from cause

    def _require_link(self) -> Link:
        if self._link is None:
            raise errors.UnsupportedError("only a Reader from open() can connect to a card")
        return self._link

    def _require_card_inside(self) -> None:
        status = self.stats().status
        if not status.online:
            raise errors.OfflineError(status.message)
        if status.card == Position.JAMMED:
            raise errors.JammedError(JAM_ADVICE)
        if status.card != Position.INSIDE:
            raise errors.NoCardError("there is no card inside the reader")

    def _poll(self, check: Callable[[], T], period: float, limit: _Limit) -> T | None:
        """Return the first true result of check, or None at the limit. A change that pcscd sees ends a pause early."""
        known: Slot | None = self._link.slots()[0] if self._link else None
        while True:
            began = time.monotonic()
            with contextlib.suppress(errors.BusyError):
                result = check()
                if result:
                    return result
            if limit.remaining() == 0:
                return None
            pause = min(max(period, PAUSE_FACTOR * (time.monotonic() - began)), STREAM_PERIOD, limit.remaining())
            if self._link and known:
                known = self._link.daemon.wait(known, pause)
            else:
                time.sleep(pause)


class _Limit:
    """When a wait ends."""

    def __init__(self, timeout: float | None, stop: threading.Event | None = None) -> None:
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout
        self._stop = stop

    def remaining(self) -> float:
        if self._stop is not None and self._stop.is_set():
            return 0
        return max(self._deadline - time.monotonic(), 0)


def _may_pass(error: errors.Error) -> bool:
    """Say whether nothing was done, and a later try may work. A pcscd that is stopping loses its readers first."""
    return error.action == errors.Action.RETRY or isinstance(error, errors.NoReaderError)


def _insist(request: Callable[[], T], is_repeatable: bool = False) -> T:
    """Repeat a request that leaves the reader safe, for as long as a later try is harmless and may work."""
    limit = _Limit(OUTAGE_LIMIT)
    while True:
        try:
            return request()
        except errors.Error as error:
            is_unknown = isinstance(error, errors.OutcomeUnknownError)
            may_retry = _may_pass(error) or (is_unknown and is_repeatable)
            if not may_retry or limit.remaining() == 0:
                raise
        time.sleep(IDLE_PERIOD)
