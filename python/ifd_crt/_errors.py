"""The errors, one class for each stable word, with the advised action."""

from __future__ import annotations

import enum


class Action(str, enum.Enum):
    """What a kiosk should do about an error."""

    RETRY = "retry"  # Nothing was done, so try again after a pause.
    LOOK = "look"  # Ask for the status or the events before moving anything.
    REJECT_CARD = "reject-card"  # Give the card back, or capture it.
    RESET = "reset"  # Reset the reader, and then look.
    ATTEND = "attend"  # Someone must refill the stacker or empty the bin.
    REPAIR = "repair"  # Take the lane out of service.
    FIX_SETUP = "fix-setup"  # The program or the configuration is wrong.


class Error(Exception):
    """Any failure of a reader, a card or pcscd. A word that this version does not know is a plain Error."""

    word = "failed"
    action = Action.LOOK
    code: str | None = None  # the vendor's, if the reader gave one

    @staticmethod
    def from_word(word: str, message: str, code: str | None = None) -> Error:
        """Return the error that a handler's reply names."""
        classes = {known.word: known for known in Error.__subclasses__() if known.__module__ == __name__}
        error = classes.get(word, Error)(message)
        error.word = word
        error.code = code
        return error


class NoPcscdError(Error):
    """pcscd is not running."""

    word = "no-pcscd"
    action = Action.RETRY


class BusyError(Error):
    """Another program holds the card, or every slot."""

    word = "busy"
    action = Action.RETRY


class OfflineError(Error):
    """The reader does not answer."""

    word = "offline"
    action = Action.RETRY


class RestartedError(Error):
    """The reader has lost power."""

    word = "restarted"
    action = Action.RETRY


class NotExecutedError(Error):
    """The command did not get through."""

    word = "not-executed"
    action = Action.RETRY


class OutcomeUnknownError(Error):
    """It may or may not have been done."""

    word = "outcome-unknown"
    action = Action.LOOK


class NoCardError(Error):
    """There is no card, or none came in time."""

    word = "no-card"
    action = Action.LOOK


class OccupiedError(Error):
    """A card is in the way."""

    word = "occupied"
    action = Action.LOOK


class WrongPositionError(Error):
    """It cannot be done with the card where it is."""

    word = "wrong-position"
    action = Action.LOOK


class EventsMissedError(Error):
    """The record no longer has some events that were asked for."""

    word = "events-missed"
    action = Action.LOOK


class CardMuteError(Error):
    """The card is dead, or has no chip."""

    word = "card-mute"
    action = Action.REJECT_CARD


class CardLostError(Error):
    """The card has lost power, stopped answering or been moved."""

    word = "card-lost"
    action = Action.REJECT_CARD


class CardRefusedError(Error):
    """The card said no."""

    word = "card-refused"
    action = Action.REJECT_CARD


class CardBlockedError(Error):
    """The card's code has no tries left."""

    word = "card-blocked"
    action = Action.REJECT_CARD


class ReadFailedError(Error):
    """The stripe or barcode could not be read."""

    word = "read-failed"
    action = Action.REJECT_CARD


class JammedError(Error):
    """A card is stuck."""

    word = "jammed"
    action = Action.RESET


class OddCardError(Error):
    """A card is too long or too short."""

    word = "odd-card"
    action = Action.RESET


class StuckInRawError(Error):
    """Another program has left the slot in the raw protocol."""

    word = "stuck-in-raw"
    action = Action.RESET


class ReaderError(Error):
    """The reader gave a reply that its manual does not explain."""

    word = "reader-error"
    action = Action.RESET


class StackerEmptyError(Error):
    """The stacker has no cards."""

    word = "stacker-empty"
    action = Action.ATTEND


class BinFullError(Error):
    """The bin is full."""

    word = "bin-full"
    action = Action.ATTEND


class CounterFullError(Error):
    """One of the reader's own counters has reached 999."""

    word = "counter-full"
    action = Action.ATTEND


class PowerFaultError(Error):
    """The reader's supply is out of range, or the card shorts its own."""

    word = "power-fault"
    action = Action.REPAIR


class HardwareFaultError(Error):
    """A sensor, the motor or a module has failed."""

    word = "hardware-fault"
    action = Action.REPAIR


class DeniedError(Error):
    """polkit refuses this user."""

    word = "denied"
    action = Action.FIX_SETUP


class NoReaderError(Error):
    """ifd-crt drives no such reader."""

    word = "no-reader"
    action = Action.FIX_SETUP


class SeveralReadersError(Error):
    """More than one reader could be meant."""

    word = "several-readers"
    action = Action.FIX_SETUP


class BadRequestError(Error):
    """The verb or its arguments are wrong."""

    word = "bad-request"
    action = Action.FIX_SETUP


class UnsupportedError(Error):
    """This reader cannot do that."""

    word = "unsupported"
    action = Action.FIX_SETUP


class UnknownFirmwareError(Error):
    """The firmware might move the card the wrong way."""

    word = "unknown-firmware"
    action = Action.FIX_SETUP
