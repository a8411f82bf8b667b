"""Runs one step of the Python client for each line of input, as goSteps does for the Go one."""

import sys
import threading
from typing import Callable

import ifd_crt


def uid(card: ifd_crt.Card) -> str:
    with card:
        return card.transmit(bytes.fromhex("FFCA000000")).hex().upper()


def summary(reader: ifd_crt.Reader) -> str:
    stats, status, info = reader.stats(), reader.status(), reader.info()
    return f"{info.model} {status.card} {status.stacker} stock={stats.stock} bin={stats.bin} captured={stats.counts[ifd_crt.EventKind.CAPTURED]}"


def history(reader: ifd_crt.Reader, after: int) -> str:
    words: list[str] = []
    for event in reader.events(after, timeout=0, on_error=lambda error: words.append(error.word)):
        words.append(f"{event.seq}:{event.kind}")
    return " ".join(words)


def main() -> None:
    reader: ifd_crt.Reader

    def open_reader(name: str) -> None:
        nonlocal reader
        reader = ifd_crt.Reader.open(name)

    def present_until_stopped(seconds: str) -> object:
        stop = threading.Event()
        threading.Timer(float(seconds), stop.set).start()
        return reader.present(60, stop=stop)

    steps: dict[str, Callable[[str], object]] = {
        "open": open_reader,
        "do": lambda request: reader.do(request)["ok"] and None,
        "dispense": lambda _: uid(reader.dispense_and_connect()),
        "accept": lambda seconds: uid(reader.accept_and_connect(timeout=float(seconds))),
        "accept-by": lambda entry: reader.accept(ifd_crt.Entry(entry), timeout=0),
        "connect": lambda _: uid(reader.connect()),
        "present": lambda seconds: reader.present(float(seconds)),
        "present-until-stopped": present_until_stopped,
        "capture": lambda _: reader.capture(),
        "drop": lambda _: reader.drop(),
        "refill": lambda count: reader.refill(int(count)),
        "bin-emptied": lambda _: reader.bin_emptied(),
        "barcode": lambda _: reader.barcode().hex().upper(),
        "summary": lambda _: summary(reader),
        "history": lambda after: history(reader, int(after)),
        "advice": lambda word: ifd_crt.Error.from_word(word, "").action.value,
    }
    for line in sys.stdin:
        name, _, argument = line.rstrip("\n").partition(" ")
        try:
            print(steps[name](argument) or "ok", flush=True)
        except ifd_crt.Error as error:
            print(error.word, flush=True)


main()
