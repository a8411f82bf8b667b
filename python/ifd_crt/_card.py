"""A connection to the card that is in the reader now."""

from __future__ import annotations

import time
from typing import Callable

from smartcard import scard

from . import _errors as errors
from ._pcscd import TURNED_DOWN, Daemon, Handle, Slot, explain

ACTIVATION_LIMIT = 20.0  # leaves a reader time to try all its types of card
RECHECK_PERIOD = 0.25
MAX_APDU = 4 + 3 + 65535 + 2
PRESENT_AND_SWALLOWED = b"\x02"  # PC/SC Part 3, table 3-2


class Card:
    """A shared connection to a card. It lasts until the card moves. Use it in a with statement."""

    def __init__(self, handle: Handle, atr: bytes) -> None:
        self.atr = atr
        self._handle = handle

    def transmit(self, command: bytes) -> bytes:
        """Send one APDU, at most once. Return the answer, which ends with the two bytes of the status word."""
        if not self._handle.is_open:
            raise errors.BadRequestError("the connection to the card has been closed")
        if len(command) > MAX_APDU:
            raise errors.BadRequestError(f"the APDU has {len(command)} bytes, and the longest has {MAX_APDU}")
        result, answer = scard.SCardTransmit(self._handle.card, self._handle.protocol, list(command))
        if result in TURNED_DOWN:
            raise explain(result)
        if result == scard.SCARD_E_NO_SMARTCARD:
            raise errors.CardLostError("the card was removed, and may have run the last command")
        if result != scard.SCARD_S_SUCCESS:
            raise errors.OutcomeUnknownError(f"no answer came, so the card may or may not have run the last command ({explain(result)})")
        if len(answer) < 2:
            raise errors.ReaderError("the answer has no status word")
        return bytes(answer)

    def close(self) -> None:
        """Disconnect, and leave the card where it is."""
        self._handle.close()

    def __enter__(self) -> Card:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(daemon: Daemon, slot: Slot, require_card: Callable[[], None]) -> Card:
    """Connect once pcscd has powered the card, which may be well after it came in. Give up when require_card raises."""
    deadline = time.monotonic() + ACTIVATION_LIMIT
    while True:
        card = _current_card(daemon, slot)
        if card is not None:
            return card
        require_card()
        if time.monotonic() > deadline:
            raise errors.NoCardError("the reader holds a card, but pcscd does not show it: see its log")
        slot = daemon.wait(slot, RECHECK_PERIOD)


def _current_card(daemon: Daemon, slot: Slot) -> Card | None:
    """Return None unless pcscd shows the card that is in the reader now. After quick moves it shows the one before."""
    if not slot.has_card:
        return None
    try:
        handle = daemon.shared(slot.name)
    except (errors.NoCardError, errors.CardLostError):
        return None
    except errors.CardMuteError:
        if _is_current(daemon, slot):
            raise
        return None
    is_shown = _shows_card(handle)
    result, _, _, _, atr = scard.SCardStatus(handle.card)
    if is_shown and result == scard.SCARD_S_SUCCESS:
        return Card(handle, bytes(atr))
    handle.close()
    return None


def _is_current(daemon: Daemon, slot: Slot) -> bool:
    try:
        handle = daemon.direct(slot.name)
    except (errors.BusyError, errors.CardLostError):
        return False
    is_shown = _shows_card(handle)
    handle.close()
    return is_shown and daemon.read(slot.name).events == slot.events


def _shows_card(handle: Handle) -> bool:
    """Ask the handler, which shows a card only after pcscd has noticed that the one before it has gone."""
    return handle.attribute(scard.SCARD_ATTR_ICC_PRESENCE) == PRESENT_AND_SWALLOWED
