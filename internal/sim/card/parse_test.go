package card

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func TestEveryKindMakesDistinctCards(t *testing.T) {
	seen := map[string]bool{}
	for _, kind := range append(Kinds(), Kinds()...) {
		spec := kind.Name
		if spec == "vpcd" {
			spec += " port=0 interface=dual"
		}
		c, err := Parse(spec)
		ok(t, err)
		ok(t, c.Close())
		identities := []string{fmt.Sprint(c.ID)}
		switch chip := c.Contactless.(type) {
		case *TypeA:
			identities = append(identities, string(chip.UID))
		case *TypeB:
			identities = append(identities, string(chip.PUPI()))
		case *Classic:
			identities = append(identities, string(chip.UID))
		case *Ultralight:
			identities = append(identities, string(chip.UID))
		}
		for _, identity := range identities {
			if seen[identity] {
				t.Errorf("%s repeats the identity % X", spec, identity)
			}
			seen[identity] = true
		}
	}
}

func TestSpecs(t *testing.T) {
	c := MustParse(" SLE4442+mifare1k+magstripe,UID=01:02:03:04 key=A0A1A2A3A4A5 track2=12=34  track3= barcode=\"a, b\\x1b\" length=Long\r\n")
	equal(t, c.Memory().Size(), 260)
	classic := c.Contactless.(*Classic)
	wantBytes(t, classic.UID, "01020304")
	open(t, classic, 63, KeyB, secretA)
	equal(t, c.Tracks, [3]string{"B9999001234567891^SPECIMEN/TEST^4912101", "12=34", ""})
	equal(t, c.Barcode, "a, b\x1b")
	equal(t, c.Length, TooLong)
	equal(t, c.Counts(), Counts{Resets: 1, Presentations: 1})

	a := MustParse("type-a uid=04010203040506 ats=0200").Contactless.(*TypeA)
	equal(t, a.ATQA, 0x0044)
	wantBytes(t, a.ATS, "0200")
	wantBytes(t, MustParse("type-b uid=01020304").Contactless.(*TypeB).ATQB, "50 01020304 1C2D9411 F77185")
}

func TestWrongSpecsNameTheCause(t *testing.T) {
	for spec, want := range map[string]string{
		"":                       `unknown card ""`,
		"mifare2k uid=01":        `unknown card "mifare2k": the cards are cpu, `,
		"cpu colour=red":         `unknown option "colour": the options are id, `,
		"sle4442 uid=01020304":   `option "uid" does not apply to this sle4442 card`,
		"cpu t1":                 `"t1" is not key=value`,
		"cpu id=1 ID=2":          `option "id" is given twice`,
		`cpu barcode="open`:      `the quoted value of "barcode" has no end`,
		"mifare1k uid=010203":    `uid="010203": want 4 or 7 bytes in hex`,
		"ultralight uid=0102030": "want 7 bytes in hex",
		"sle4428 code=FFFFFF":    "want 2 bytes",
		"cpu atr=3B":             "want 2 to 33 bytes",
		"type-a ats=0500":        "start with their own count",
		"cpu voltage=12":         "want 5, 3 or 1.8",
		"cpu delay=-1s":          "want a duration",
		"cpu interface=usb":      "want one of contact, ",
		"emv expiry=4913":        "YYMM",
		"emv number=12AB":        "12 to 19 characters from '0' to '9'",
		"blank track2=12A":       "0 to 37 characters",
		"blank track1=%B1?":      "leave out the sentinels",
		"cpu+sle4442":            "no room for sle4442",
		"cpu+type-a":             "no room for type-a",
		"vpcd port=65536":        "from 0 to 65535",
		"vpcd host=localhost":    "not a loopback address",
	} {
		if _, err := Parse(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", spec, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`dual+magstripe uid=01020304,barcode="x y"`)
	f.Add("emv expiry=+912")
	f.Fuzz(func(t *testing.T, spec string) {
		if strings.Contains(strings.ToLower(spec), "vpcd") {
			return // would open a socket
		}
		if c, err := Parse(spec); (c == nil) == (err == nil) {
			t.Errorf("got both or neither of %v and %v", c, err)
		}
	})
}

func FuzzBuiltInCards(f *testing.F) {
	f.Add(hextest.Bytes("00A40400 07 F0000000011010"), hextest.Bytes("00B2010C"))
	f.Add(hextest.Bytes("00A4000C 02 0101"), hextest.Bytes("00B00000 00"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, spec := range []string{"cpu", "cpu-t1", "emv"} {
			cpu := powered(t, spec)
			for _, command := range [][]byte{first, second} {
				if answer, err := cpu.Transmit(command); err != nil || len(answer) < 2 || len(answer) > 258 {
					t.Errorf("%s, % X: got % X (%v)", spec, command, answer, err)
				}
			}
		}
	})
}
