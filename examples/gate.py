"""Usage: gate.py READER UID...

A turnstile on a CR08. It flashes green for a card whose UID is listed and red for any other, until
Ctrl-C. A UID can be copied, so a real gate would authenticate the card as well.
"""

import sys
import time

import ifd_crt

GET_UID = bytes.fromhex("FF CA 00 00 00")


def main(name: str, admitted: set[str]) -> None:
    with ifd_crt.Reader.open(name) as reader:
        print("ready", flush=True)
        while True:
            try:
                serve(reader, admitted)
            except ifd_crt.Error as error:
                if error.action == ifd_crt.Action.FIX_SETUP:
                    raise
                print(error, file=sys.stderr)  # One passenger's bad card must not stop the gate.
                if error.action == ifd_crt.Action.RETRY:
                    time.sleep(1)  # pcscd or the reader is away, and will be back.


def serve(reader: ifd_crt.Reader, admitted: set[str]) -> None:
    # The card is closed at once, since a CR08 sees no other while one is in use.
    with reader.accept_and_connect() as card:
        uid = card.transmit(GET_UID)[:-2].hex().upper()
    if uid in admitted:
        print("admitted", uid, flush=True)
        reader.do("led blink green times=1")
    else:
        print("refused", uid, flush=True)
        reader.do("led blink red times=3")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        main(sys.argv[1], {uid.upper() for uid in sys.argv[2:]})
    except ifd_crt.Error as failure:
        sys.exit(str(failure))
    except KeyboardInterrupt:
        pass
