"""pcscd through pyscard: slots, connections that cannot hang, and the words for its errors."""

from __future__ import annotations

import contextlib
import os
import re
import threading
import time
from concurrent import futures
from dataclasses import dataclass
from typing import Any, Iterator

from smartcard import scard

from . import _errors as errors

# pcscd makes SCardConnect wait without limit for another program's transaction. Only the time tells
# that from a slow machine, where polkit is asked at each connection, as it is for each new context.
TRANSACTION_SIGN = 1.0
ADMISSION_FACTOR = 4
CONNECT_LIMIT = 30.0  # It outlasts the 25 s after which D-Bus gives up on polkit.

_NO_PCSCD = (errors.NoPcscdError, "pcscd is not running; crtctl doctor says why")
_NO_READER = (errors.NoReaderError, "pcscd has lost the reader; crtctl doctor says why")
_MUTE = (errors.CardMuteError, "the card does not answer")
_LOST = (errors.CardLostError, "the card was removed or reset")
_MEANINGS: dict[int, tuple[type[errors.Error], str]] = {
    scard.SCARD_E_NO_SERVICE: _NO_PCSCD,
    scard.SCARD_E_SERVICE_STOPPED: _NO_PCSCD,
    scard.SCARD_F_COMM_ERROR: _NO_PCSCD,
    scard.SCARD_E_UNKNOWN_READER: _NO_READER,
    scard.SCARD_E_READER_UNAVAILABLE: _NO_READER,
    scard.SCARD_E_SHARING_VIOLATION: (errors.BusyError, "another program is using the card"),
    scard.SCARD_E_NO_SMARTCARD: (errors.NoCardError, "there is no card in the reader"),
    scard.SCARD_W_UNRESPONSIVE_CARD: _MUTE,
    scard.SCARD_W_UNPOWERED_CARD: _MUTE,
    scard.SCARD_W_REMOVED_CARD: _LOST,
    scard.SCARD_W_RESET_CARD: _LOST,
    scard.SCARD_E_PROTO_MISMATCH: (
        errors.StuckInRawError,
        "a program has connected to this slot with the raw protocol: reset the reader, or insert the card again",
    ),
}

# With these, pcscd has refused a call without passing it on to the handler.
TURNED_DOWN = (scard.SCARD_E_SHARING_VIOLATION, scard.SCARD_W_REMOVED_CARD, scard.SCARD_W_RESET_CARD)


def explain(result: int) -> errors.Error:
    """Return the error for a result code of libpcsclite."""
    if result == scard.SCARD_W_SECURITY_VIOLATION:
        if os.geteuid() == 0:  # polkit never refuses root.
            return errors.NoPcscdError("pcscd stopped as it started; crtctl doctor says why")
        return errors.DeniedError("pcscd refuses this user, or stopped as it started; crtctl doctor says which")
    kind, message = _MEANINGS.get(result, (errors.Error, scard.SCardGetErrorMessage(result)))
    return kind(message)


def check(result: int, *harmless: int) -> None:
    if result != scard.SCARD_S_SUCCESS and result not in harmless:
        raise explain(result)


@dataclass(frozen=True)
class Slot:
    """What PC/SC calls a reader, as it stood when it was read."""

    name: str
    state: int

    @property
    def has_card(self) -> bool:
        return bool(self.state & scard.SCARD_STATE_PRESENT)

    @property
    def is_held(self) -> bool:
        return bool(self.state & (scard.SCARD_STATE_INUSE | scard.SCARD_STATE_EXCLUSIVE))

    @property
    def events(self) -> int:
        """How many insertions and removals pcscd has counted."""
        return self.state >> 16


class Handle:
    """A connection to a slot, on a context that nothing else is using."""

    def __init__(self, daemon: Daemon, context: int, card: int, protocol: int) -> None:
        self.card = card
        self.protocol = protocol
        self.is_open = True
        self._daemon = daemon
        self._context = context

    def attribute(self, tag: int) -> bytes:
        """Return an attribute, which is empty if the handler or pcscd refuses."""
        result, value = scard.SCardGetAttrib(self.card, tag)
        return bytes(value) if result == scard.SCARD_S_SUCCESS else b""

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            scard.SCardDisconnect(self.card, scard.SCARD_LEAVE_CARD)
            self._daemon.give_back(self._context)


def _list_slots(context: int) -> tuple[int, list[str]]:
    """pyscard asks pcscd twice. If pcscd stops in between, it decodes a buffer that was never filled."""
    try:
        result, names = scard.SCardListReaders(context, [])
    except (SystemError, UnicodeDecodeError):
        return scard.SCARD_E_NO_SERVICE, []
    return result, names


class Daemon:
    """A program's connection to pcscd. It is safe for threads, and connects anew after pcscd has restarted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # guards _idle and _is_closed
        self._idle: list[int] = []  # libpcsclite runs one call at a time on a context, so each call borrows one.
        self._is_closed = False
        self._admission = 0.0  # how long pcscd took to admit the newest context
        self._given_up: dict[str, threading.Event] = {}  # by slot; set when that connection has ended

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._idle:
                scard.SCardReleaseContext(self._idle.pop())

    def give_back(self, context: int) -> None:
        with self._lock:
            if self._is_closed:
                scard.SCardReleaseContext(context)
            else:
                self._idle.append(context)

    def _borrow(self) -> int:
        with self._lock:
            while self._idle:
                idle = self._idle.pop()
                result, _ = _list_slots(idle)
                if result in (scard.SCARD_S_SUCCESS, scard.SCARD_E_NO_READERS_AVAILABLE):
                    return idle
                scard.SCardReleaseContext(idle)  # It is of a pcscd that has stopped.
        began = time.monotonic()
        result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_SYSTEM)
        check(result)
        self._admission = time.monotonic() - began
        return int(context)

    @contextlib.contextmanager
    def _context(self) -> Iterator[int]:
        context = self._borrow()
        try:
            yield context
        finally:
            self.give_back(context)

    def readers(self) -> dict[tuple[str, str], list[Slot]]:
        """Return each reader's slots, by its FRIENDLYNAME and number."""
        with self._context() as context:
            result, names = _list_slots(context)
            check(result, scard.SCARD_E_NO_READERS_AVAILABLE)
            readers: dict[tuple[str, str], list[Slot]] = {}
            for name in sorted(names):
                parts = re.fullmatch(r"(.*) ([0-9A-F]{2}) [0-9A-F]{2}", name, re.DOTALL)
                key = (parts[1], parts[2]) if parts else (name, "")
                readers.setdefault(key, []).append(_read(context, name))
            return readers

    def read(self, name: str) -> Slot:
        with self._context() as context:
            return _read(context, name)

    def wait(self, known: Slot, limit: float) -> Slot:
        """Sleep until the slot differs from what is known, or the limit is over. Return it as it then stands."""
        with self._context() as context:
            result, _ = scard.SCardGetStatusChange(context, round(limit * 1000), [(known.name, known.state)])
            check(result, scard.SCARD_E_TIMEOUT)
            return _read(context, known.name)

    def direct(self, slot: str) -> Handle:
        return self._connect(slot, scard.SCARD_SHARE_DIRECT, 0)

    def shared(self, slot: str) -> Handle:
        return self._connect(slot, scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1)

    def _connect(self, slot: str, mode: int, protocols: int) -> Handle:
        """Raise BusyError instead of waiting for another program's transaction."""
        if slot in self._given_up and not self._given_up[slot].wait(self._patience_with_card_in_use()):
            raise explain(scard.SCARD_E_SHARING_VIOLATION)
        context = self._borrow()
        attempt: futures.Future[Handle] = futures.Future()

        def connect() -> None:
            result, card, protocol = scard.SCardConnect(context, slot, mode, protocols)
            if result == scard.SCARD_S_SUCCESS:
                attempt.set_result(Handle(self, context, card, protocol))
            else:
                self.give_back(context)
                attempt.set_exception(explain(result))

        threading.Thread(target=connect, daemon=True).start()
        try:
            self._await(attempt, slot)
        except BaseException:
            self._give_up(attempt, slot)
            raise
        return attempt.result()

    def _patience_with_card_in_use(self) -> float:
        return TRANSACTION_SIGN + ADMISSION_FACTOR * self._admission

    def _await(self, attempt: futures.Future[Any], slot: str) -> None:
        deadline = time.monotonic() + CONNECT_LIMIT
        while futures.wait([attempt], self._patience_with_card_in_use()).not_done:
            if self.read(slot).is_held or time.monotonic() > deadline:
                raise explain(scard.SCARD_E_SHARING_VIOLATION)

    def _give_up(self, attempt: futures.Future[Handle], slot: str) -> None:
        """Make new connections wait for this one, or a long transaction would use up pcscd's threads."""
        has_ended = threading.Event()

        def ended(_: object) -> None:
            if attempt.exception() is None:
                attempt.result().close()
            has_ended.set()

        self._given_up[slot] = has_ended
        attempt.add_done_callback(ended)


def _read(context: int, name: str) -> Slot:
    result, states = scard.SCardGetStatusChange(context, 0, [(name, scard.SCARD_STATE_UNAWARE)])
    check(result, scard.SCARD_E_TIMEOUT)
    _, state, _ = states[0]
    return Slot(name, state & ~scard.SCARD_STATE_CHANGED)
