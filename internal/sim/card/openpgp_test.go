package card

import (
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// What these cards do for a right command is tested with stock programs, in tests/stock.

const (
	selectOpenPGP = "00A40400 06 D27600012401"
	verifyAdmin   = "00200083 08 3132333435363738"
)

func TestOpenPGPTakesChainsAndRefusesTheExtendedForm(t *testing.T) {
	first := strings.Repeat("AA", 255)
	converse(t, powered(t, "openpgp"),
		selectOpenPGP, "9000",
		"00CA005E 00FFFE", "6700",
		verifyAdmin, "9000",
		"00DA7F21 000002 0102", "6700",
		"10DA7F21 FF"+first, "9000",
		"00DA7F21 03 010203", "9000",
		"00CA7F21 00", first+"01 6102",
		"00C00000 02", "0203 9000",
		"10DA7F21 01 FF", "9000",
		"00CA7F21 00", "6883",
		"00CA7F21 01", "AA 6100")
}

func TestOpenPGPGuardsItsKeysAndObjects(t *testing.T) {
	cpu := powered(t, "openpgp")
	converse(t, cpu,
		selectOpenPGP, "9000",
		"00DA005E 01 41", "6982",
		"00478000 02 B600 00", "6982",
		"00DB3FFF 04 4D02B600", "6982",
		"002A9E9A 01 00 00", "6982",
		"002A8086 01 00 00", "6982",
		"00200083 08 3030303030303030", "63C2",
		verifyAdmin, "9000",
		"00DB3FFF 04 4D02B600", "6A80",
		"00DA00C1 06 010400002000", "6A80",
		"00478100 02 B600 00", "6A88",
		"00240081 0C 313233343536 363534333231", "9000",
		"00200082 06 313233343536", "63C2",
		"00200082 06 363534333231", "9000")
	ok(t, errOf(cpu.WarmReset()))
	converse(t, cpu, selectOpenPGP, "9000", "00200083", "63C3")
}

func TestPIVGuardsItsKeysAndObjects(t *testing.T) {
	converse(t, powered(t, "piv"),
		"00DB3FFF 08 5C035FC105 530100", "6982",
		"0047009A 05 AC03800111 00", "6982",
		"00FE119A 03 060101", "6982",
		"0087039B 04 7C028200", "6982",
		"0087039B 0C 7C0A8208 0000000000000000", "6982",
		"00CB3FFF 05 5C035FC105 00", "6A82",
		"00200080 06 313233343536", "6A80",
		"00200080 08 303030303030FFFF", "63C2",
		"00200080 08 313233343536FFFF", "9000")
}

func TestCardsAnnounceChainingAndExtendedLengthsOnBothSides(t *testing.T) {
	c := MustParse("openpgp interface=dual")
	reads(t, "3BEA00008131FE45 0031C573C001C0059000 F2")(c.Contact.(*CPU).PowerOn(Volts5))
	wantBytes(t, c.Contactless.(*TypeA).ATS, "0F78778102 0031C573C001C0059000")
	wantBytes(t, MustParse("piv interface=type-a ats=0200").Contactless.(*TypeA).ATS, "0200")
}

func FuzzCardsWithKeys(f *testing.F) {
	f.Add(hextest.Bytes("10DB3FFF 02 4D0A"), hextest.Bytes("00DB3FFF 0A B600 7F4802 9100 5F4800"))
	f.Add(hextest.Bytes("5A 010000"), hextest.Bytes("BD 01 7F0000 020000"))
	f.Add(hextest.Bytes("0087039B 04 7C028000"), hextest.Bytes("0087039B 04 7C028081"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, spec := range []string{"openpgp interface=type-a", "piv interface=type-a", "desfire"} {
			a := MustParse(spec).Contactless.(*TypeA)
			ok(t, a.Select())
			if strings.HasPrefix(spec, "openpgp") {
				converse(t, a, selectOpenPGP, "9000", verifyAdmin, "9000")
			}
			for _, command := range [][]byte{first, second} {
				if answer, _ := a.Transmit(command); len(answer) > 258 {
					t.Errorf("%s, % X: got %d bytes", spec, command, len(answer))
				}
			}
		}
	})
}
