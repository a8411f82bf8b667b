package mapper_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/mapper"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const storageATR = "3B8F8001 804F0C A000000306 03"

func TestATRs(t *testing.T) {
	runExamples(t, []example{
		{name: "1K", models: everyModel, card: "mifare1k", script: "reset ->" + storageATR + "0001 00000000 6A"},
		{name: "4K", models: withSAK, card: "mifare4k", script: "reset ->" + storageATR + "0002 00000000 69"},
		{name: "4K taken for 1K", models: withTrailers, card: "mifare4k", script: "reset ->" + storageATR + "0001 00000000 6A"},
		{name: "4K by option", models: everyModel, card: "mifare4k", options: "card=mifare4k", script: "reset ->" + storageATR + "0002 00000000 69"},
		{name: "Mini", models: withSAK, card: "mifaremini", script: "reset ->" + storageATR + "0026 00000000 4D"},
		{name: "Ultralight", models: withSAK, card: "ultralight", script: "reset ->" + storageATR + "0003 00000000 68"},
		{name: "Type A", models: withSAK, card: "type-a ats=067577810280", script: "reset -> 3B8180018080"},
		{name: "Type A without an ATS", models: cr08, card: "type-a", script: "reset -> 3B80800101"},
		{name: "Type B", models: withSAK, card: "type-b", script: "reset -> 3B888001 1C2D9411 F77185 00 BE", prepare: func(c *card.Card) {
			copy(c.Contactless.(*card.TypeB).ATQB[5:], unhex("1C2D9411 F77185"))
		}},
		{name: "contact", models: withContacts, card: "cpu atr=3B021450", script: "reset -> 3B021450"},
		{name: "SLE4442", models: withContacts, card: "sle4442", script: "reset -> 3B04A2131091"},
		{name: "SLE4428", models: withContacts, card: "sle4428", script: "reset -> 3B0492231091"},
		{name: "I2C", models: withContacts, card: "24c16", script: "reset -> 3B044932432E"},
		{name: "AT88SC102", models: crt310, card: "at88sc102", script: "reset -> 3B040F0FFFFF"},
		{name: "AT88SC1608", models: crt310, card: "at88sc1608", script: "reset -> 3B042CAA55A0"},
		{name: "AT45D041", models: crt310, card: "at45d041", prepare: poke(0, "01020304"), script: "reset -> 3B0401020304"},
	})
}

func TestGetData(t *testing.T) {
	runExamples(t, []example{
		{name: "UID", models: everyModel, card: "mifare1k uid=04A1B2C3", script: `
			FFCA0000 00 -> 04A1B2C3 9000
			FFCA0000 04 -> 04A1B2C3 9000
			FFCA0000 02 -> 6C04
			FFCA0000 06 -> 04A1B2C3 0000 6282
			FFCA0100 00 -> 6A81
			FFCA0000 01 00 -> 6700
			FFCAF000 00 -> 6D6966617265316B 9000
			FFCAF100 00 -> 00000400 9000
			escape FFCA0000 00 -> 04A1B2C3 9000`},
		{name: "PUPI", models: withSAK, card: "type-b uid=11223344", script: "FFCA0000 00 -> 11223344 9000 \n FFCA0100 00 -> 6A81"},
		{name: "historical bytes", models: withSAK, card: "type-a ats=067577810280", script: "FFCA0100 00 -> 80 9000 \n FFCAF100 00 -> 6A81"},
		{name: "whole ATS", models: withSAK, card: "type-a ats=067577810280", options: "dialect=acs", script: "FFCA0100 00 -> 067577810280 9000"},
		{name: "contact", models: withContacts, card: "cpu", script: "FFCA0000 00 -> 6A81 \n FFCAF000 00 -> 637075 9000"},
	})
}

func TestCPUCardGetsOnlyItsOwnCommands(t *testing.T) {
	virtual.Run(t, "CRT-591", func(t *testing.T) {
		f := newFixture(t, sim.Config{Model: sim.CRT591})
		f.insert(card.MustParse("cpu-t1"))
		f.run(`
			00A404 -> 6700
			00D60000 000100 00*256 -> 6700
			00D60000 FF 00*257 -> 6700
			FF820000 06 FF*6 -> 9000
			FF005200 00 -> 9000`)
		if n := f.card.Counts().APDUs; n != 0 {
			t.Errorf("%d APDUs reached the card", n)
		}
		foreign := unhex("FFB00000 10")
		_, err := f.Transmit(foreign)
		must(t, err)
		if log := f.sim.Log(); !slices.Equal(log[len(log)-1].Data, foreign) {
			t.Errorf("the reader got %X", log[len(log)-1].Data)
		}
	})
}

func TestReaderCommandsNeedNoCard(t *testing.T) {
	shows := func(want sim.Indicators) func(*testing.T, *fixture) {
		return func(t *testing.T, f *fixture) {
			if got := f.sim.Indicators(); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
	runExamples(t, []example{
		{name: "any reader", models: everyModel, script: `
			escape FF004800 00 -> 4352542D3539312D4D30
			escape E0000018 00 -> E1000000 0C 4352542D3539312D4D303031
			escape FF005200 00 -> 9000
			escape FF820001 06 FF*6 -> 9000
			escape FF820001 05 FF*5 -> 6989
			escape FF828001 06 FF*6 -> 6B00
			escape FFCA0000 00 -> 6985
			escape FF000000 02 D402 -> 6A81
			escape FFB00000 10 -> 6A81
			escape E0000099 00 -> 6A81
			escape 00A40400 -> 6E00
			escape E000 -> 6700`},
		{name: "no panel", models: withSAK, script: `
			escape FF00400F 04 00000000 -> 6A81
			escape FF0052FF 00 -> 6A81
			escape E0000028 01 0A -> 6A81
			escape E0000029 00 -> 6A81`},
		{name: "lights", models: withTrailers, script: `
			escape FF004000 04 00000000 -> 9000
			escape FF00400F 04 00000000 -> 9003
			escape FF004004 04 00000000 -> 9002
			escape E0000029 00 -> E1000000 01 02
			escape FF004050 04 05050301 -> 9002
			escape E0000029 01 00 -> E1000000 01 00`},
		{name: "green", models: cr08, script: "escape FF00400E 04 00000000 -> 9002",
			check: shows(sim.Indicators{Green: true, On: 12750 * time.Millisecond, Times: 255})},
		{name: "three beeps", models: cr08, script: "escape FF004000 04 02010301 -> 9000",
			check: shows(sim.Indicators{Buzzer: true, On: 200 * time.Millisecond, Off: 100 * time.Millisecond, Times: 3})},
		{name: "one beep", models: cr08, script: "escape E0000028 01 0A -> E1000000 01 00",
			check: shows(sim.Indicators{Buzzer: true, On: 100 * time.Millisecond, Times: 1})},
		{name: "greeting", models: cr08, script: "escape FF0052FF 00 -> 9000", check: func(t *testing.T, f *fixture) {
			f.insert(card.MustParse("mifare1k"))
			shows(sim.Indicators{Buzzer: true, On: 100 * time.Millisecond, Times: 1})(t, f)
		}},
	})
}

// stub is a reader, and the CPU card in it.
type stub struct {
	drivers.Reader
	info    drivers.CardInfo
	answer  []byte
	err     error
	targets []drivers.Target
}

func (s *stub) Info() drivers.CardInfo          { return s.info }
func (s *stub) Deactivate() error               { return nil }
func (s *stub) Transmit([]byte) ([]byte, error) { return s.answer, s.err }
func (s *stub) Activate(target drivers.Target) (drivers.Card, error) {
	s.targets = append(s.targets, target)
	return s, nil
}

func newStub(atr string) (*stub, *mapper.Slot) {
	s := &stub{info: drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, ATR: unhex(atr)}, answer: unhex("9000")}
	return s, mapper.NewSlot(mapper.Config{Reader: s})
}

func TestBadATRIsAMuteCard(t *testing.T) {
	for _, atr := range []string{"", "3B", "A2131091", "3B 00*33"} {
		_, slot := newStub(atr)
		_, err := slot.PowerUp()
		if _, powered := slot.Card(); powered || !errors.Is(err, drivers.ErrMute) {
			t.Errorf("%q: got %v, powered %v", atr, err, powered)
		}
	}
}

func TestDetectionOncePerInsertion(t *testing.T) {
	reader, slot := newStub("3B00")
	for _, before := range []func(){func() {}, func() {}, slot.Forget, func() { slot.SetInterface(drivers.Contactless) }} {
		before()
		_, err := slot.PowerUp()
		must(t, err)
	}
	want := []drivers.Target{{}, {Kind: drivers.CPU, Interface: drivers.Contact}, {}, {Interface: drivers.Contactless}}
	if !slices.Equal(reader.targets, want) {
		t.Errorf("got %+v, want %+v", reader.targets, want)
	}
}

func TestOnlyRefusalsBecomeStatusWords(t *testing.T) {
	for reason, want := range map[drivers.Reason]string{
		drivers.ErrBadRequest: "6700", drivers.ErrUnsupported: "6A81", drivers.ErrRefused: "6F00",
		drivers.ErrOutcomeUnknown: "", drivers.ErrNotExecuted: "", drivers.ErrCardLost: "", drivers.ErrNoCard: "",
		drivers.ErrOffline: "", drivers.ErrRestarted: "", drivers.ErrReader: "", drivers.ErrMute: "",
	} {
		reader, slot := newStub("3B00")
		_, err := slot.PowerUp()
		must(t, err)
		reader.err = reason.With("as the test wants")
		got, err := slot.Transmit(unhex("00A40400"))
		if !slices.Equal(got, unhex(want)) || errors.Is(err, reason) != (want == "") {
			t.Errorf("%s: got %X, %v", reason, got, err)
		}
	}
}

func TestPassingThroughAllocatesNothing(t *testing.T) {
	_, slot := newStub("3B00")
	_, err := slot.PowerUp()
	must(t, err)
	command := unhex("00B00000 10")
	if n := testing.AllocsPerRun(100, func() { _, err = slot.Transmit(command) }); n != 0 || err != nil {
		t.Errorf("%v allocations, %v", n, err)
	}
}
