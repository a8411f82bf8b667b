"""Simulated readers under a private pcscd, for a kiosk's own tests.

Put this line in conftest.py, and ask for the fixture `simulate`:

    pytest_plugins = ["ifd_crt.testing"]

It needs pcscd and an installed ifd-crt, whose crtsim must be on PATH. It needs
no root, and leaves the system's pcscd alone.

libpcsclite chooses its pcscd at the first call in a process, for good. So a
process that uses this module must make no PC/SC call before its first Kiosk,
and can never reach the system's pcscd afterwards.

PYTEST_DONT_REWRITE: this spares a warning where the module is imported before it is named as a plugin.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pytest
from smartcard import scard
from smartcard.pcsc.PCSCContext import PCSCContext

__all__ = ["Card", "Config", "Kiosk", "SimulatedReader", "SimulatorError", "simulate"]

_CONTROL_CODE = 0x42000E10
_ONLINE_SECONDS = 30
_OTHER_PCSCD = "libpcsclite talks to another pcscd, because this process made a PC/SC call before its first Kiosk"

# Held while a Kiosk runs.
_turn = threading.Lock()


class SimulatorError(Exception):
    """The simulator did not start, or could not do what was asked."""


@dataclasses.dataclass(frozen=True)
class Config:
    """One reader. Cards are written as `crtsim --help` lists them, such as "mifare1k uid=04A1B2C3"."""

    model: str  # crt310, crt571, crt591, crt711 or cr08
    name: str = ""  # the FRIENDLYNAME; by default as in "Simulated CRT591"
    options: str = ""  # those of the kiosk's DEVICENAME, such as "capture-after=30s:control-slot=on"
    card: str = ""  # inside the reader from the start
    sams: Sequence[str] = ()  # the cards in the SAM sockets, from the first on
    flags: Sequence[str] = ()  # further arguments for crtsim, such as "--motion-time=400ms"


@dataclasses.dataclass(frozen=True)
class Card:
    """Tells one piece of plastic from another."""

    id: int
    kind: str
    uid: str = ""  # in upper-case hex; empty for a card without an antenna


class SimulatedReader:
    """One reader, as a customer or a technician can touch it. A Kiosk makes these.

    Its methods return at once, and the handler notices a moment later, as it
    would with a real reader. Any thread may call them.

    `name` is the FRIENDLYNAME, by which ifd_crt opens the reader. `slot` is the
    name of the card's slot, by which PC/SC programs connect.
    """

    def __init__(self, config: Config, folder: str, with_pcscd: bool) -> None:
        self.name = _name(config)
        self.slot = ""
        self._lock = threading.Lock()
        # crtsim ends when its input does, and so also if this process is killed.
        command = ["crtsim", config.model, "--json", "--quit-at-eof", f"--dir={folder}", f"--name={self.name}"]
        command += [f"--options={config.options}", f"--card={config.card}"]
        command += [f"--sam={sam}" for sam in config.sams]
        command += config.flags
        if with_pcscd:
            command.append("--pcscd")
        pipe = subprocess.PIPE
        try:
            self._crtsim = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, encoding="utf-8")
        except FileNotFoundError:
            raise SimulatorError("crtsim is missing: install ifd-crt, or put its build folder on PATH") from None
        assert self._crtsim.stdin and self._crtsim.stdout
        self._input = self._crtsim.stdin
        self._output = self._crtsim.stdout
        if not self._output.readline():
            raise SimulatorError(f"the reader did not start: {self._stop()}")

    def insert(self, card: str = "") -> None:
        """Offers a new card at the front, or holds it to a CR08.

        At a shut gate the card waits until the kiosk allows entry. By default
        the card that came out last goes back in, with all that was written to it.
        """
        self._ask(f"insert {card}")

    def take(self) -> Card:
        """Takes the card from the gate, or away from a CR08. It fails if no card is within reach."""
        return _card(self._ask("take")["card"])

    def stack(self, count: int, card: str) -> None:
        """Adds cards to a dispenser's stacker."""
        self._ask(f"stack {count} {card}")

    def jam(self) -> None:
        """Makes the next card that moves stick."""
        self._ask("jam")

    def clear_jam(self) -> None:
        """Frees the card that is stuck."""
        self._ask("jam clear")

    def bin(self) -> list[Card]:
        """Lists the captured cards."""
        return [_card(card) for card in self._ask("list bin")["cards"]]

    def handed_out(self) -> list[Card]:
        """Lists the cards that were taken or dropped."""
        return [_card(card) for card in self._ask("list handed-out")["cards"]]

    def do(self, command: str) -> str:
        """Runs any of crtsim's commands, such as "unplug", and returns the sentence that answers it."""
        return str(self._ask(command)["message"])

    def _ask(self, command: str) -> dict[str, Any]:
        command = command.strip()
        # crtsim answers each line, except an empty one and a comment.
        if not command or command.startswith("#") or "\n" in command:
            raise SimulatorError(f"{command!r} is not one command")
        with self._lock:
            line = ""
            if self._crtsim.poll() is None:
                print(command, file=self._input, flush=True)
                line = self._output.readline()
        if not line:
            raise SimulatorError("the reader has stopped")
        answer: dict[str, Any] = json.loads(line)
        if not answer["ok"]:
            raise SimulatorError(f"{command}: {answer['message']}")
        return answer

    def _stop(self) -> str:
        """Ends crtsim, and returns its complaint if it has one."""
        with self._lock:
            # A forked child may hold the pipe open, so closing it is not enough.
            _, complaint = self._crtsim.communicate("quit\n")
        return complaint.strip()


class Kiosk:
    """A private pcscd with its readers, which are online once this is made.

    Any PC/SC library in this process, and any program that it starts, then sees
    those readers and no others. A process has one Kiosk at a time: close it, or
    use it in a `with` statement. A model's name stands for its default Config.
    """

    def __init__(self, *readers: Config | str) -> None:
        configs = [Config(reader) if isinstance(reader, str) else reader for reader in readers]
        _check_names(configs)
        if not _turn.acquire(blocking=False):
            raise SimulatorError("another Kiosk is still running: give all readers to one, or close that first")
        self.readers: list[SimulatedReader] = []
        self._last_log: str | None = None
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(_turn.release)
        try:
            self._start(configs)
        except BaseException:
            self.close()
            raise

    def _start(self, configs: list[Config]) -> None:
        folder = _folder()
        os.mkdir(folder, 0o700)
        self._cleanup.callback(shutil.rmtree, folder)
        self._cleanup.callback(self._keep_log)
        self._cleanup.callback(_forget_pyscards_context)
        os.environ["PCSCLITE_CSOCK_NAME"] = f"{folder}/pcscd.comm"
        for number, config in enumerate(configs, start=1):
            # The last crtsim's pcscd serves the earlier readers too.
            reader = SimulatedReader(config, folder, with_pcscd=number == len(configs))
            self._cleanup.callback(reader._stop)
            self.readers.append(reader)
        for reader in self.readers:
            reader.slot = _await_online(reader.name)

    def log(self) -> str:
        """Returns what pcscd and the handler have logged. It works after close too."""
        if self._last_log is not None:
            return self._last_log
        try:
            with open(f"{_folder()}/pcscd.log", encoding="utf-8", errors="replace") as log:
                return log.read()
        except FileNotFoundError:
            return ""

    def _keep_log(self) -> None:
        self._last_log = self.log()

    def close(self) -> None:
        """Stops pcscd and the readers. PC/SC contexts and handles are dead afterwards."""
        self._cleanup.close()

    def __enter__(self) -> Kiosk:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@pytest.fixture
def simulate() -> Iterator[Callable[..., Kiosk]]:
    """Gives a function that makes a Kiosk, which lasts until the test ends.

    pcscd's log is printed then, so pytest shows it with a failure.
    """
    kiosks: list[Kiosk] = []

    def start(*readers: Config | str) -> Kiosk:
        kiosks.append(Kiosk(*readers))
        return kiosks[-1]

    yield start
    for kiosk in kiosks:
        kiosk.close()
        print(kiosk.log())


def _name(config: Config) -> str:
    return config.name or f"Simulated {config.model.upper()}"


def _card(fields: dict[str, Any]) -> Card:
    return Card(fields["id"], fields["kind"], fields.get("uid", ""))


def _check_names(configs: list[Config]) -> None:
    names = [_name(config) for config in configs]
    if not names:
        raise SimulatorError("a Kiosk needs a reader")
    for name in names:
        if names.count(name) > 1:
            raise SimulatorError(f"two readers are called {name!r}: give each a name")


@functools.cache
def _folder() -> str:
    """Names every Kiosk's folder, as libpcsclite can't be told of a second socket."""
    parent = tempfile.gettempdir()
    # pcscd needs a short and plain path, and sees a /run of its own.
    if not re.fullmatch(r"(?!/run(/|$))/[A-Za-z0-9_./-]{0,60}", parent):
        parent = "/tmp"
    return f"{parent}/crtsim{os.urandom(6).hex()}"


def _forget_pyscards_context() -> None:
    """smartcard.System.readers keeps one context for ever, which dies with its pcscd."""
    if PCSCContext.instance is not None:
        PCSCContext.instance.releaseContext()
        PCSCContext.instance = None


def _await_online(name: str) -> str:
    """Waits until the handler has reached a reader, and returns the name of its card's slot."""
    result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    if result != scard.SCARD_S_SUCCESS:
        raise SimulatorError(f"{_OTHER_PCSCD} ({scard.SCardGetErrorMessage(result)})")
    try:
        slot = _find_slot(context, name)
        deadline = time.monotonic() + _ONLINE_SECONDS
        while True:
            status = _status(context, slot)
            if status["online"]:
                return slot
            if status.get("reason") == "misconfigured" or time.monotonic() > deadline:
                raise SimulatorError(f"{name} is offline: {status.get('message')}")
            time.sleep(0.01)
    finally:
        scard.SCardReleaseContext(context)


def _find_slot(context: int, name: str) -> str:
    _, slots = scard.SCardListReaders(context, [])
    for slot in slots:
        if re.fullmatch(re.escape(name) + " [0-9A-F]{2} 00", slot):
            return str(slot)
    raise SimulatorError(f"pcscd lists {slots} and no {name!r}: either it has no room for more slots, or {_OTHER_PCSCD}")


def _status(context: int, slot: str) -> dict[str, Any]:
    """Lets go of the slot each time, since an open handle keeps a card powered."""
    result, handle, _ = scard.SCardConnect(context, slot, scard.SCARD_SHARE_DIRECT, 0)
    if result == scard.SCARD_S_SUCCESS:
        result, reply = scard.SCardControl(handle, _CONTROL_CODE, list(b"status"))
        scard.SCardDisconnect(handle, scard.SCARD_LEAVE_CARD)
    if result != scard.SCARD_S_SUCCESS:
        raise SimulatorError(f"{slot}: {scard.SCardGetErrorMessage(result)}")
    status: dict[str, Any] = json.loads(bytes(reply))
    return status
