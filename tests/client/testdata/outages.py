"""Runs present and accept on a scripted handle, with the client's patience already at its end."""

import json
import re

import ifd_crt
import ifd_crt._reader

ifd_crt._reader.OUTAGE_LIMIT = 0

STATS = {
    "ok": True,
    "counts": {"dispensed": 0},
    "bin": 0,
    "last": 0,
    "link": {"exchanges": 0, "repaired": 0, "unknown-outcomes": 0, "reconnections": 0},
    "status": {"online": True, "card": "none"},
}
TAKEN = {"ok": True, "events": [{"seq": 1, "time": "2026-01-01T00:00:00.000Z", "event": "taken"}]}


class Scripted:
    def __init__(self) -> None:
        self.outages = [ifd_crt.NoPcscdError("stopped"), ifd_crt.NoReaderError("stopping")]

    def control(self, code: int, request: list[int]) -> list[int]:
        verb = bytes(request).decode()
        if verb == "entry off":
            raise ifd_crt.OfflineError("no answer")
        if not verb.startswith("events"):
            return list(json.dumps(STATS).encode())
        if self.outages:
            raise self.outages.pop()
        return list(json.dumps(TAKEN).encode())


class JustStarted:
    """Only stats does not wait until the handler has found the reader."""

    status = {"online": False, "reason": "connecting"}

    def control(self, code: int, request: list[int]) -> list[int]:
        if bytes(request) == b"stats":
            return list(json.dumps({**STATS, "status": self.status}).encode())
        self.status = {"online": True, "card": "inside"}
        return list(json.dumps({"ok": True, **self.status}).encode())


print(ifd_crt.Reader(Scripted()).present(30))
handles: list[ifd_crt.Controller] = [Scripted(), JustStarted()]
for handle in handles:
    try:
        ifd_crt.Reader(handle).accept(timeout=0)
    except ifd_crt.Error as error:
        print(f"{error.word}: {re.split('[,:]', str(error))[0]}")
