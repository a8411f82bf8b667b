"""Tests as a user writes them. pytest runs them all in one process."""

from collections.abc import Callable

import pytest
from smartcard.CardRequest import CardRequest
from smartcard.System import readers

import ifd_crt
from ifd_crt.testing import Card, Config, Kiosk, SimulatorError

pytest_plugins = ["ifd_crt.testing"]

Simulate = Callable[..., Kiosk]


@pytest.mark.parametrize("model", ["crt310", "crt591", "crt711", "cr08"])
def test_each_test_sees_only_its_own_reader(simulate: Simulate, model: str) -> None:
    kiosk = simulate(model)
    assert [str(reader) for reader in readers()] == [kiosk.readers[0].slot]


def test_a_passenger_taps_a_card(simulate: Simulate) -> None:
    _, gate = simulate("crt591", Config("cr08", name="Gate")).readers
    gate.insert("mifare1k id=7 uid=04A1B2C3")
    connection = CardRequest(timeout=30, readers=[gate.slot]).waitforcard().connection
    connection.connect()
    assert connection.transmit([0xFF, 0xCA, 0, 0, 0]) == ([0x04, 0xA1, 0xB2, 0xC3], 0x90, 0x00)
    connection.disconnect()
    assert gate.take() == Card(7, "mifare1k", "04A1B2C3")
    assert gate.handed_out() == [Card(7, "mifare1k", "04A1B2C3")]


def test_a_jammed_card_ends_in_the_bin(simulate: Simulate) -> None:
    dispenser = simulate(Config("crt591", options="control-slot=on")).readers[0]
    dispenser.stack(1, "cpu id=3")
    with ifd_crt.Reader.open(dispenser.name) as reader:
        reader.dispense()
        dispenser.jam()
        with pytest.raises(ifd_crt.JammedError):
            reader.eject()
        dispenser.clear_jam()
        reader.reset()
        reader.capture()
    assert dispenser.bin() == [Card(3, "cpu")]
    assert "bin=1" in dispenser.do("status")


def test_mistakes_are_named(simulate: Simulate) -> None:
    with pytest.raises(SimulatorError, match='unknown model "crt9"'):
        simulate("cr08", "crt9")
    with pytest.raises(SimulatorError, match="capture-afer"):
        simulate(Config("crt591", options="capture-afer=3s"))
    kiosk = simulate("crt310")
    with pytest.raises(SimulatorError, match="another Kiosk"):
        simulate("cr08")
    with pytest.raises(SimulatorError, match="there is no card"):
        kiosk.readers[0].take()
    kiosk.close()
    assert "opened by ifd-crt" in kiosk.log()
    with pytest.raises(SimulatorError, match="has stopped"):
        kiosk.readers[0].jam()
