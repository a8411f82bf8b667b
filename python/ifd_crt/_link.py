"""The way to one reader's handler, through whichever slot is free."""

from __future__ import annotations

import threading
import time
from typing import Callable, TypeVar

from smartcard import scard

from . import _errors as errors
from ._pcscd import TURNED_DOWN, Daemon, Handle, Slot, explain

ATTR_ROLE = 0x7AE10  # says what a slot is for; other handlers refuse it
ROLE_PREFIX = b"ifd-crt "
ROLE_CONTROL = ROLE_PREFIX + b"control"

PATIENCE = 2.0  # how long a verb waits while other programs hold every slot
RETRY_PERIOD = 0.02

T = TypeVar("T")


class Link:
    """A handle on the control slot is in nobody's way, so it is kept. Any other is held for one call only."""

    def __init__(self, daemon: Daemon, name: str, number: str) -> None:
        self.daemon = daemon
        self._name = name
        self._number = number
        self._lock = threading.Lock()  # held for the length of a call
        self._kept: Handle | None = None
        self._is_closed = False

    @classmethod
    def find(cls, daemon: Daemon, wanted: str) -> Link:
        """Return the link to the one reader of ours that has this name, or a slot of this name."""
        readers = daemon.readers()
        matches = []
        for (name, number), slots in readers.items():
            if wanted not in ("", name, *(slot.name for slot in slots)):
                continue
            asking = cls(daemon, name, number)
            try:
                role = asking._use(_role)
            finally:
                asking.close()
            if role.startswith(ROLE_PREFIX):
                matches.append(cls(daemon, name, number))
        names = [name for name, _ in readers]
        if not matches:
            raise errors.NoReaderError(f"ifd-crt drives no reader named {wanted!r}; pcscd has {names}")
        if len(matches) > 1:
            raise errors.SeveralReadersError(f"name one reader: pcscd has {names}")
        return matches[0]

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._drop_kept()

    def _drop_kept(self) -> None:
        if self._kept is not None:
            self._kept.close()
            self._kept = None

    def slots(self) -> list[Slot]:
        """Return the reader's slots. It goes by the name, since a restart of pcscd may change the number."""
        namesakes = {number: slots for (name, number), slots in self.daemon.readers().items() if name == self._name}
        for number, slots in namesakes.items():
            if len(namesakes) == 1 or number == self._number:
                return slots
        raise errors.NoReaderError(f"pcscd has lost the reader {self._name!r}; crtctl doctor says why")

    def control(self, code: int, request: list[int]) -> list[int]:
        """Make one SCardControl call, at most once."""

        def send(handle: Handle) -> list[int]:
            result, reply = scard.SCardControl(handle.card, code, request)
            if result in TURNED_DOWN:
                raise explain(result)
            if result != scard.SCARD_S_SUCCESS:
                raise errors.OutcomeUnknownError(f"pcscd gave no reply, so the verb may or may not have run ({explain(result)})")
            return list(reply)

        return self._use(send)

    def _use(self, use: Callable[[Handle], T]) -> T:
        """Lend a direct handle to use. It is called again only if pcscd has turned the call down unsent."""
        with self._lock:
            if self._is_closed:
                raise errors.BadRequestError("the reader has been closed")
            # A verb on the handle of a pcscd that has stopped would be an unknown outcome, so the
            # handle is tried with a harmless call first.
            if self._kept is not None and self._kept.attribute(ATTR_ROLE) == ROLE_CONTROL:
                return use(self._kept)
            self._drop_kept()
            deadline = time.monotonic() + PATIENCE
            while True:
                # The free slots come first, and among them the last, which is the control slot if there is one.
                for slot in sorted(reversed(self.slots()), key=lambda slot: slot.is_held):
                    try:
                        return self._use_slot(slot, use)
                    except (errors.BusyError, errors.CardLostError):
                        continue
                if time.monotonic() > deadline:
                    raise errors.BusyError(f"another program holds {self._name!r}; with control-slot=on, verbs have a slot of their own")
                time.sleep(RETRY_PERIOD)

    def _use_slot(self, slot: Slot, use: Callable[[Handle], T]) -> T:
        handle = self.daemon.direct(slot.name)
        try:
            if handle.attribute(ATTR_ROLE) == ROLE_CONTROL:
                self._drop_kept()
                self._kept = handle
            return use(handle)
        finally:
            if handle is not self._kept:
                handle.close()


def _role(handle: Handle) -> bytes:
    result, role = scard.SCardGetAttrib(handle.card, ATTR_ROLE)
    if result in TURNED_DOWN:
        raise explain(result)
    return bytes(role) if result == scard.SCARD_S_SUCCESS else b""
