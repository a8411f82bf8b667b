package card

import "testing"

func selectedDESFire(t *testing.T) *TypeA {
	t.Helper()
	a := MustParse("desfire uid=04010203040506").Contactless.(*TypeA)
	ok(t, a.Select())
	return a
}

func TestDESFireKeepsToTheFramingOfItsFirstCommand(t *testing.T) {
	a := selectedDESFire(t)
	converse(t, a,
		"60", "AF 04010100021805",
		"AF", "AF 04010100061805",
		"AF", "00 04010203040506 0000000000 0126",
		"AF", "1C",
		"90600000 00", "1C")
	ok(t, a.Select())
	converse(t, a,
		"906A0000 00", "010000 9100",
		"6A", "6700",
		"905A0000 03 020000 00", "91A0")
}

func TestDESFireFile(t *testing.T) {
	converse(t, selectedDESFire(t),
		"BD 01 000000 010000", "F0",
		"5A 010000", "00",
		"6F", "00 01",
		"3D 01 7E0000 020000 CAFE", "00",
		"BD 01 7D0000 000000", "00 7DCAFE",
		"BD 01 7F0000 020000", "BE")
}

func TestDESFireRefusesAWrongProof(t *testing.T) {
	a := selectedDESFire(t)
	challenge, err := a.Transmit([]byte{0x0A, 0x00})
	ok(t, err)
	equal(t, len(challenge), 9)
	converse(t, a, "AF 0000000000000000 0000000000000000", "AE", "0A 01", "40")
}
