"""Pays online with the simulator's EMV card, as terminal and issuer. Usage: emv_terminal.py PIN"""

import os
import sys

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from smartcard.System import readers

ISSUER_KEY = bytes.fromhex("0123456789ABCDEFFEDCBA9876543210")
APPLICATION = bytes.fromhex("F0000000011010")
APPROVED = b"00"
TC = 0x40
ARQC = 0x80

connection = readers()[0].createConnection()
connection.connect()

# All that the terminal knows, by tag. The card's answers are added to it.
known = {
    "9F02": bytes.fromhex("000000001250"),  # amount
    "9F1A": bytes.fromhex("0250"),  # country
    "5F2A": bytes.fromhex("0978"),  # currency
    "9A": bytes.fromhex("260101"),  # date
    "9F37": os.urandom(4),  # unpredictable number
}


def cut_header(data: bytes) -> tuple[str, int, bytes]:
    """Takes a tag and a length of one byte off the front of data."""
    size = 2 if data[0] & 0x1F == 0x1F else 1
    return data[:size].hex().upper(), data[size], data[size + 1 :]


def remember(data: bytes) -> None:
    while data:
        constructed = data[0] & 0x20
        tag, length, data = cut_header(data)
        known[tag] = data[:length]
        if constructed:
            remember(data[:length])
        data = data[length:]


def send(header: str, data: bytes = b"", answered: bool = True) -> None:
    """Sends a command as a T=0 terminal must, and remembers the answer's objects."""
    command = list(bytes.fromhex(header))
    if data:
        command += [len(data), *data]
    if answered:
        command += [0]
    answer, sw1, sw2 = connection.transmit(command)
    if sw1 == 0x6C:
        answer, sw1, sw2 = connection.transmit(command[:4] + [sw2])
    if sw1 == 0x61:
        answer, sw1, sw2 = connection.transmit([0x00, 0xC0, 0, 0, sw2])
    if (sw1, sw2) != (0x90, 0x00):
        sys.exit(f"{header} was answered {sw1:02X}{sw2:02X}")
    remember(bytes(answer))


def encrypt(key: bytes, data: bytes) -> bytes:
    return bytes(Cipher(algorithms.TripleDES(key), modes.ECB()).encryptor().update(data))


def xor(a: bytes, b: bytes) -> bytes:
    return bytes(x ^ y for x, y in zip(a, b))


def session_key() -> bytes:
    """EMV Book 2, A1.4.1 and A1.3.1."""
    identity = (known["5A"] + known["5F34"])[-8:]
    card_key = encrypt(ISSUER_KEY, identity + xor(identity, b"\xff" * 8))
    counter = known["9F36"]
    return encrypt(card_key, counter + b"\xf0" + bytes(5) + counter + b"\x0f" + bytes(5))


def mac(key: bytes, message: bytes) -> bytes:
    """Single DES in CBC mode, and triple DES for the last block."""
    message += b"\x80" + bytes(7 - len(message) % 8)
    chain = Cipher(algorithms.TripleDES(key[:8] * 3), modes.CBC(bytes(8))).encryptor().update(message[:-8])
    return encrypt(key, xor(chain[-8:], message[-8:]))


def generate(kind: int, wanted: bytes) -> None:
    """Asks for a cryptogram over the objects that the card wants, and checks it as the issuer."""
    data = b""
    while wanted:
        tag, length, wanted = cut_header(wanted)
        data += known.get(tag, bytes(length))
    send(f"80AE{kind:02X}00", data)
    if known["9F27"][0] != kind:
        sys.exit(f"the card chose the cryptogram {known['9F27'].hex()}")
    if known["9F26"] != mac(session_key(), data + known["82"] + known["9F36"] + known["9F10"]):
        sys.exit("the cryptogram is wrong")


send("00A40400", APPLICATION)
send("80A80000", bytes.fromhex("8300"))
file, first, last, _ = known["94"]
for record in range(first, last + 1):
    send(f"00B2{record:02X}{file | 4:02X}")

pin = sys.argv[1]
send("00200080", bytes.fromhex(f"2{len(pin):X}{pin}".ljust(16, "F")), answered=False)

generate(ARQC, known["8C"])
known["8A"] = APPROVED
known["91"] = encrypt(session_key(), xor(known["9F26"], APPROVED + bytes(6))) + APPROVED
generate(TC, known["8D"])
print(f"card {known['5A'].hex()}, transaction {int.from_bytes(known['9F36'], 'big')}: approved")
