package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// The CR08's commands that store something.
const (
	cr08Reports  = 0x53
	cr08Settings = 0xB0
)

// shortHold is a lease that a test can wait out, and that outlasts a busy machine's stall.
const shortHold = 3 * time.Second

func newCR08(t *testing.T, settings sim.Settings) *rig.Reader {
	t.Helper()
	return rig.NewReader(t, sim.Config{Model: sim.CR08, CR08: settings})
}

func wantSettingsUntouched(t *testing.T, r *rig.Reader) {
	t.Helper()
	for _, command := range r.Log() {
		if command.CM == cr08Reports || command.CM == cr08Settings && command.Data[0] != 0 {
			t.Errorf("the handler stored a setting: %v %X", command.Code, command.Data)
		}
	}
}

// everySetting lists every way of reporting a number that command B0 can set.
func everySetting() []sim.Settings {
	var all []sim.Settings
	for _, format := range []sim.NumberFormat{sim.HexNumber, sim.DecimalNumber, sim.StringNumber} {
		for bits := range 1 << 5 {
			s := sim.Settings{Format: format, Pushed: bits&1 != 0, Typed: bits&2 != 0, Bare: bits&4 != 0, Reversed: bits&8 != 0}
			if bits&16 != 0 {
				s.Prefix, s.Suffix = "1a", "\r\n" // the prefix could pass for digits
			}
			all = append(all, s)
		}
	}
	return all
}

func TestCR08CardNumberInEveryFormat(t *testing.T) {
	t.Parallel()
	const readersPerPcscd = 16
	for i := 0; i < len(everySetting()); i += readersPerPcscd {
		rig.Sub(t, fmt.Sprint("from ", i), func(t *testing.T) {
			settings := everySetting()[i:][:readersPerPcscd]
			var readers []*rig.Reader
			for _, s := range settings {
				readers = append(readers, newCR08(t, s))
			}
			rig.StartReaders(t, readers)
			for j, r := range readers {
				t.Run(fmt.Sprintf("%+v", settings[j]), func(t *testing.T) {
					for _, uid := range []string{"76D03491", "04A1B2C3D4E5F6"} {
						_, _ = r.Remove() // the first time, there is none
						r.Load(t, card.MustParse("mifare1k uid="+uid))
						conn := r.Slot.Connect(t)
						conn.Expect(t, getUID, uid+"9000")
						conn.Close()
					}
					wantSettingsUntouched(t, r)
				})
			}
		})
	}
}

func TestCR08PushesWhileAPDUsFlow(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{
			Model: sim.CR08, Variants: sim.Marker42,
			CR08: sim.Settings{Pushed: true, Typed: true, Interval: 25 * time.Millisecond},
		})
		r.Start(t)
		sendTagged(t, loadAll(t, []*rig.Reader{r}), 300)
	})
}

func TestCR08WithAChangedHeader(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		changed := sim.Settings{Header: [2]byte{0xA5, 0x5A}}
		told, untold := newCR08(t, changed), newCR08(t, changed)
		pcscd := rig.Start(t, told.Entry("Told", "header=A55A"), untold.Entry("Untold"))
		told.Attach(t, pcscd, "Told")
		wantWorking(t, told)
		pcscd.WaitLog(t, untold.Path, "header")
		wantSettingsUntouched(t, told)
	})
}

func TestCR08WithUnusableSettings(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := newCR08(t, sim.Settings{})
		r.Start(t)
		r.Slot.Do(t, "settings output=none")
		r.Pcscd.Stop()
		r.ResetCounts()
		advice := []string{"output", "none", "crtctl settings output=framed"}
		earlier := len(r.Pcscd.LogLines(advice...))

		r.Pcscd.Start()
		rig.Eventually(t, "advice in the log", func() bool { return len(r.Pcscd.LogLines(advice...)) > earlier })
		wantSettingsUntouched(t, r)
		r.Slot.Do(t, "settings output=framed")
		wantWorking(t, r)
	})
}

func TestCR08LeaseEndsAfterTheCardHasGone(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		const hold = shortHold
		r := newCR08(t, sim.Settings{Interval: 100 * time.Millisecond})
		r.Start(t, fmt.Sprint("hold=", hold), "apdu-hold=1h")
		arrived := r.Load(t, card.MustParse("mifare1k"))
		if state, changed := r.Slot.Watch(t, 2*hold, func(s rig.State) bool { return s.Events != arrived.Events }); changed {
			t.Fatalf("a resting card's reports did not renew its lease: flags %#x", state.Flags)
		}
		r.Unload(t)
		wantEqual(t, "card events", r.Slot.State(t).Events, arrived.Events+1)
	})
}

func TestCR08SessionOutlastsHold(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		const hold = shortHold
		r := newCR08(t, sim.Settings{Interval: 100 * time.Millisecond})
		r.Start(t, fmt.Sprint("hold=", hold), "apdu-hold=1h")
		r.Load(t, card.MustParse("type-a"))
		conn := r.Slot.Connect(t)
		conn.Expect(t, verifyPIN, "9000")
		r.ResetCounts()
		time.Sleep(2 * hold)
		conn.Expect(t, askVerified, verified)
		wantEqual(t, "polls inside a START", r.Counts().Polls, 0)
	})
}

// The simulator sees no new card until a START has had its FINISH.
func TestCR08SeesTheNextCardHoweverASessionEnds(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, apduHold string
		end            func(t *testing.T, r *rig.Reader, conn *rig.Card)
	}{
		{"power-down", "1h", func(t *testing.T, _ *rig.Reader, conn *rig.Card) {
			rig.Must(t, conn.Disconnect(pcsc.UnpowerCard))
		}},
		{"end of the lease", shortHold.String(), func(t *testing.T, r *rig.Reader, _ *rig.Card) {
			r.Slot.WaitEmpty(t)
		}},
		{"APDU to a card that has gone", "1h", func(t *testing.T, r *rig.Reader, conn *rig.Card) {
			if answer, err := conn.Transmit(rig.Hex(selectFile)); err == nil {
				t.Errorf("a card that has gone answered %X", answer)
			}
			r.Slot.WaitEmpty(t)
		}},
		{"restart of pcscd", "1h", func(t *testing.T, r *rig.Reader, _ *rig.Card) {
			r.Pcscd.Restart()
			r.Slot.WaitOnline(t)
		}},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			r := newCR08(t, sim.Settings{})
			r.Start(t, "apdu-hold="+c.apduHold)
			r.Load(t, card.MustParse("type-a"))
			conn := r.Slot.Connect(t)
			conn.Expect(t, verifyPIN, "9000")
			_, err := r.Remove()
			rig.Must(t, err)
			c.end(t, r, conn)
			wantWorking(t, r)
		})
	}
}
