"""Usage: issue.py READER TEXT...

Write each text to a Mifare Classic card from a dispenser, present the card, and print the text once
the customer has taken it. At the first failure, capture the card and stop: run the program again
with the texts that are left.
"""

import sys

import ifd_crt

BLOCK_SIZE = 16
SUCCESS = b"\x90\x00"


class NotIssued(Exception):
    """The reader worked, but the card or the customer did not."""


def main(name: str, texts: list[str]) -> None:
    with ifd_crt.Reader.open(name) as reader:
        # Otherwise each card would be tried at the contacts first, which takes twice as long.
        # The choice holds for other programs too, until pcscd restarts.
        reader.do("interface contactless")
        for text in texts:
            try:
                issue(reader, text.encode())
            except (ifd_crt.Error, NotIssued, KeyboardInterrupt) as error:
                print(f"{text!r} was not issued: {error}", file=sys.stderr)
                empty_reader(reader)
                sys.exit(1)
            print(text, flush=True)


def issue(reader: ifd_crt.Reader, text: bytes) -> None:
    if len(text) > BLOCK_SIZE:
        raise NotIssued("the text does not fit in a block")
    # A bad card could not be captured, and would block the reader.
    if reader.stats().status.bin == ifd_crt.Level.FULL:
        raise NotIssued("the bin is full")

    with reader.dispense_and_connect() as card:
        write_block_4(card, text.ljust(BLOCK_SIZE))

    if reader.present(timeout=30) != ifd_crt.EventKind.TAKEN:
        raise NotIssued("nobody took the card")


def write_block_4(card: ifd_crt.Card, block: bytes) -> None:
    steps = [
        ("load the factory key", bytes.fromhex("FF 82 00 00 06 FFFFFFFFFFFF"), b""),
        ("authenticate", bytes.fromhex("FF 86 00 00 05 01 00 04 60 00"), b""),
        ("write", bytes.fromhex("FF D6 00 04 10") + block, b""),
        ("read back", bytes.fromhex("FF B0 00 04 10"), block),
    ]
    for step, command, data in steps:
        answer = card.transmit(command)
        if answer != data + SUCCESS:
            raise NotIssued(f"{step}: the card answered {answer.hex().upper()}")


def empty_reader(reader: ifd_crt.Reader) -> None:
    """Capture whatever card a failure has left."""
    status = reader.status()
    if status.card == ifd_crt.Position.JAMMED:
        status = reader.reset()
    if status.card != ifd_crt.Position.NONE:
        reader.capture()


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        main(sys.argv[1], sys.argv[2:])
    except ifd_crt.Error as failure:
        sys.exit(str(failure))
