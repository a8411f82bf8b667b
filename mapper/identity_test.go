package mapper_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/mapper"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var restarts = map[string]func(*mapper.Slot) ([]byte, error){
	"power-up": (*mapper.Slot).PowerUp,
	"reset":    (*mapper.Slot).Reset,
	"FF A4":    func(s *mapper.Slot) ([]byte, error) { return s.Transmit(unhex("FFA40000 01 00")) },
}

func TestARestartDoesNotReachASwappedCard(t *testing.T) {
	for _, c := range []struct {
		models     []sim.Model
		first      string
		next       string
		restartsBy []string
	}{
		{withValues, "mifare1k", "mifare1k", []string{"reset", "power-up"}},
		{withValues, "mifare1k uid=08010203", "mifare1k", []string{"reset"}},
		{withValues, "mifare1k", "mifare1k uid=08010203", []string{"reset"}},
		{withSAK, "mifare1k uid=01020304", "mifare4k uid=01020304", []string{"reset"}},
		{withSAK, "ultralight", "ultralight", []string{"reset"}},
		{withSAK, "type-a", "type-a", []string{"reset", "power-up"}},
		{withSAK, "type-a uid=08010203", "type-a uid=08040506 ats=0578807002", []string{"reset"}},
		{withSAK, "type-b", "type-b", []string{"reset", "power-up"}},
		{withContacts, "cpu", "cpu-t1", []string{"reset", "power-up"}},
		{withContacts, "cpu", "cpu", []string{"reset"}},
		{withContacts, "sle4442", "sle4442", []string{"reset", "power-up", "FF A4"}},
		{withContacts, "24c02", "24c02", []string{"reset", "FF A4"}},
		{crt310, "at88sc1608", "at88sc1608", []string{"reset", "FF A4"}},
	} {
		for _, model := range c.models {
			for _, how := range c.restartsBy {
				virtual.Run(t, fmt.Sprint(model, "/", c.first, "/", c.next, "/", how), func(t *testing.T) {
					f := newFixture(t, sim.Config{Model: model})
					f.insert(card.MustParse(c.first))
					_, err := f.sim.Swap(card.MustParse(c.next))
					must(t, err)
					if got, err := restarts[how](f.Slot); !errors.Is(err, drivers.ErrCardLost) {
						t.Fatalf("got %X, %v", got, err)
					}
					if _, err := f.PowerUp(); !errors.Is(err, drivers.ErrCardLost) {
						t.Fatalf("a second try got %v", err)
					}
					f.Forget()
					_, err = f.PowerUp()
					must(t, err)
				})
			}
		}
	}
}

// A card may write its own reset bytes.
func TestNewResetBytesAreNoSwap(t *testing.T) {
	runExamples(t, []example{{name: "SLE4442", models: withContacts, card: "sle4442", script: `
		FF200000 03 FFFFFF -> 9000
		FFD60003 01 00 -> 9000
		reset -> 3B04A2131000
		reset -> 3B04A2131000`}})
}

// moody is a card whose answers to activation may change.
type moody struct {
	drivers.Reader
	cold, warm  func(n int) drivers.CardInfo // a nil warm is mute
	activations int
	info        drivers.CardInfo
}

func (m *moody) Info() drivers.CardInfo { return m.info }
func (m *moody) Deactivate() error      { return nil }

func (m *moody) Activate(drivers.Target) (drivers.Card, error) {
	m.activations++
	m.info = m.cold(m.activations)
	return m, nil
}

func (m *moody) WarmReset() error {
	switch {
	case m.info.Interface == drivers.Contactless:
		return drivers.ErrUnsupported
	case m.warm == nil:
		return drivers.ErrMute
	}
	m.info = m.warm(m.activations)
	return nil
}

func TestOneCardMayAnswerDifferently(t *testing.T) {
	contact := func(atr string) func(int) drivers.CardInfo {
		return func(int) drivers.CardInfo {
			return drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, ATR: unhex(atr)}
		}
	}
	random := func(first byte, typeB bool) func(int) drivers.CardInfo {
		return func(n int) drivers.CardInfo {
			return drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contactless, UID: []byte{first, 0, 0, byte(n)}, TypeB: typeB}
		}
	}
	for name, c := range map[string]struct {
		card *moody
		atr  string
	}{
		"a random UID":  {&moody{cold: random(0x08, false)}, "3B80800101"},
		"a random PUPI": {&moody{cold: random(0x51, true)}, "3B80800101"},
		"a warm ATR":    {&moody{cold: contact("3B0101"), warm: contact("3B0102")}, "3B0102"},
		"no warm reset": {&moody{cold: contact("3B0101")}, "3B0101"},
	} {
		slot := mapper.NewSlot(mapper.Config{Reader: c.card})
		for range 3 {
			_, err := slot.PowerUp()
			must(t, err)
			if atr, err := slot.Reset(); err != nil || string(atr) != string(unhex(c.atr)) {
				t.Errorf("%s: got %X, %v", name, atr, err)
			}
		}
	}
}
