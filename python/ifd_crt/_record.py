"""Reading a reader's record from a place in it."""

from __future__ import annotations

from collections import deque
from typing import Callable

from . import _errors as errors
from ._replies import JSON, Event, EventKind, parse_event

VISIT_ENDS = (EventKind.TAKEN, EventKind.DROPPED, EventKind.CAPTURED, EventKind.UNKNOWN)
JAM_ADVICE = "a card is jammed: reset the reader, and clear the card path by hand if that fails"


class Cursor:
    """A place in the record."""

    def __init__(self, do: Callable[[str], JSON], after: int) -> None:
        self._do = do
        self._after = after  # the newest event that has been fetched
        self._fetched: deque[Event] = deque()

    def next(self) -> Event | None:
        """Return the next event, or None if there is none yet. After EventsMissedError it goes on with the oldest."""
        if not self._fetched:
            self._fetch()
        return self._fetched.popleft() if self._fetched else None

    def _fetch(self) -> None:
        asked = self._after
        page = self._do(f"events after={asked}")
        self._fetched.extend(parse_event(event) for event in page["events"])
        self._after = self._fetched[-1].seq if self._fetched else page["last"]
        if page.get("missed") and asked > 0:
            raise errors.EventsMissedError(f"the record has lost events that followed number {asked}")

    def find(self, *kinds: EventKind) -> EventKind | None:
        """Return the first new event of one of these kinds, or None if there is none yet."""
        for event in iter(self.next, None):
            if event is not None and event.kind in kinds:
                return event.kind
        return None

    def end_of_visit(self) -> EventKind | None:
        """Return how the card's visit has ended, or None if it has not. A jam and an unknown end are errors."""
        try:
            end = self.find(*VISIT_ENDS, EventKind.JAMMED)
        except errors.EventsMissedError as cause:
            raise errors.OutcomeUnknownError(
                "pcscd has restarted and lost its record, so the card may still be at the gate: "
                "ask for the status, and set the option state to keep the record"
            ) from cause
        if end == EventKind.JAMMED:
            raise errors.JammedError(JAM_ADVICE)
        if end == EventKind.UNKNOWN:
            raise errors.OutcomeUnknownError("the card has gone, and the reader cannot tell whether it was taken or captured")
        return end
