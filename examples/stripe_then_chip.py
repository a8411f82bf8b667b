"""Usage: stripe_then_chip.py READER

Serve one customer of a CRT-310 as a cash machine begins to: take a card in, read its stripe, use the
chip if the stripe says that there is one, and give the card back.
"""

import sys

import ifd_crt

SELECT_DIRECTORY = bytes.fromhex("00 A4 04 00 0E") + b"1PAY.SYS.DDF01\x00"


def main(name: str) -> None:
    with ifd_crt.Reader.open(name) as reader:
        print("Insert your card.", flush=True)
        reader.accept()
        try:
            read(reader)
        finally:
            # The card is the customer's, so it goes back whatever happened, even after Ctrl-C.
            print("Take your card.", flush=True)
            outcome = reader.present(timeout=30)
            print(f"The card was {outcome}.")


def read(reader: ifd_crt.Reader) -> None:
    # Track 2 is the number, "=", four digits of expiry and three of service code (ISO 7813).
    track_2 = reader.magstripe()[1].data or ""
    number, _, rest = track_2.partition("=")
    if len(number) < 4 or len(rest) < 7:
        sys.exit("this is not a bank card")
    print(f"The card's number ends in {number[-4:]}.")
    has_chip = rest[4] in "26"
    if not has_chip:
        print("It has no chip.")
        return

    with reader.connect() as card:
        status_word = card.transmit(SELECT_DIRECTORY)[-2:]
    # A T=0 card says 61xx: it has the directory, and waits for GET RESPONSE.
    if status_word != b"\x90\x00" and status_word[0] != 0x61:
        sys.exit(f"the chip has no payment directory: it answered {status_word.hex().upper()}")
    print("Its chip has a payment directory.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        main(sys.argv[1])
    except ifd_crt.Error as failure:
        sys.exit(str(failure))
