package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// session is a connection to a freshly reset card.
type session struct {
	*rig.Card
	place
	slot    rig.Slot
	plastic *card.Card
}

// fetch sends a command and follows 61xx, as an application does.
func (s session) fetch(t *testing.T, command string) string {
	t.Helper()
	data := ""
	for range 4 {
		answer := s.Send(t, command)
		sw := answer[len(answer)-4:]
		data += answer[:len(answer)-4]
		if !strings.HasPrefix(sw, "61") {
			return data + sw
		}
		command = "00C00000" + sw[2:]
	}
	t.Fatalf("the card still offers more after %s", data)
	return ""
}

// received counts the APDUs that reach the card while do runs.
func (s session) received(do func()) int {
	before := s.plastic.Counts().APDUs
	do()
	return s.plastic.Counts().APDUs - before
}

var applicationCases = []struct {
	name string
	run  func(t *testing.T, s session)
}{
	{"ATR and protocol", func(t *testing.T, s session) {
		want := map[string]string{"cpu": atrT0, "cpu-t1": atrT1, "type-a": atrTypeA, "type-b": atrTypeB}[s.kind]
		if s.model == sim.CR08 {
			want = "3B80800101" // it tells neither the ATS nor the type
		}
		status, err := s.Status()
		rig.Must(t, err)
		wantHex(t, "ATR", status.Atr, want)
		wantEqual(t, "protocol", status.ActiveProtocol, s.protocol())
	}},
	{"the four cases", func(t *testing.T, s session) {
		s.Expect(t, askVerified, notVerified)
		s.Expect(t, "805C0000 04", "000F4240 9000")
		s.Expect(t, verifyPIN, "9000")
		wantEqual(t, "echo", s.fetch(t, "80EE0000 03 010203 00"), "0102039000")
	}},
	{"refusals pass through", func(t *testing.T, s session) {
		s.Expect(t, "00A4000C 02 9999", "6A82")
		s.Expect(t, "00FE0000", "6D00")
		s.Expect(t, "A0A40000 02 7F10", "6E00")
	}},
	{"data with a warning passes through", func(t *testing.T, s session) {
		s.Expect(t, selectFile, "9000")
		if s.protocol() == pcsc.ProtocolT1 {
			s.Expect(t, "00B003FE 04", "FEFF 6282")
		} else {
			s.Expect(t, "00B003FE 04", "6C02")
		}
	}},
	{"61xx and 6Cxx are not followed", func(t *testing.T, s session) {
		wantEqual(t, "APDUs at the card", s.received(func() {
			s.Expect(t, "805C0000 02", "6C04")
			if s.protocol() == pcsc.ProtocolT0 {
				s.Expect(t, "80EE0000 03 010203", "6103")
			} else {
				s.Expect(t, "80EE0000 03 010203 01", "01 6102")
			}
		}), 2)
	}},
	{"every length, and every byte value", func(t *testing.T, s session) {
		for n := 1; n <= 255; n++ {
			data := counting(n, n)
			wantEqual(t, fmt.Sprint("echo of ", n), s.fetch(t, fmt.Sprintf("80EE0000 %02X %s 00", n, data)), data+"9000")
		}
	}},
	{"the longest answer", func(t *testing.T, s session) {
		s.Expect(t, selectFile, "9000")
		s.Expect(t, "00B00000 00", counting(0, 256)+"9000")
	}},
	{"extended APDUs", func(t *testing.T, s session) {
		s.Expect(t, "00A4000C 000002 0101", "9000")
		s.Expect(t, "00B00001 0002BC", counting(1, 700)+"9000")
		s.Expect(t, "00B00000 000000", counting(0, 1024)+"9000")
		if s.protocol() == pcsc.ProtocolT1 {
			s.Expect(t, "00B00200 000400", counting(0, 512)+"6282")
		}
		s.Expect(t, "80EE0000 0000C8"+counting(0, 200)+"0000", counting(0, 200)+"9000")
	}},
	{"writes last", func(t *testing.T, s session) {
		s.Expect(t, selectFile, "9000")
		s.Expect(t, "00D60200 04 F2030615", "9000")
		rig.Must(t, s.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.UnpowerCard))
		s.Expect(t, selectFile, "9000")
		s.Expect(t, "00B001FF 06", "FF F2030615 04 9000")
	}},
	{"an APDU of a wrong size stops at the handler", func(t *testing.T, s session) {
		s.Expect(t, verifyPIN, "9000")
		wantEqual(t, "APDUs at the card", s.received(func() {
			for _, command := range []string{
				"00", "00A4", "00A404",
				"80EE0000 FF" + counting(0, 257),     // one byte over the longest short APDU
				"80EE0000 000100" + counting(0, 255), // one byte short of its extended Lc
			} {
				s.Expect(t, command, "6700")
			}
		}), 0)
		s.Expect(t, askVerified, verified)
	}},
	{"long data is refused for a card that cannot take it in pieces", func(t *testing.T, s session) {
		s.Expect(t, verifyPIN, "9000")
		envelopes := 0
		if s.protocol() == pcsc.ProtocolT0 {
			envelopes = 2 // the card refuses the first of each command
		}
		wantEqual(t, "APDUs at the card", s.received(func() {
			s.Expect(t, "80EE0000 000100"+counting(0, 256), "6700")
			s.Expect(t, "80EE0000 00FFFF"+counting(0, 65535), "6700") // the longest that pcscd passes on
		}), envelopes)
		s.Expect(t, askVerified, verified)
	}},
	{"warm reset ends the session", func(t *testing.T, s session) {
		s.Expect(t, verifyPIN, "9000")
		rig.Must(t, s.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.ResetCard))
		s.Expect(t, askVerified, notVerified)
	}},
	{"cold reset ends the session", func(t *testing.T, s session) {
		s.Expect(t, verifyPIN, "9000")
		rig.Must(t, s.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.UnpowerCard))
		s.Expect(t, askVerified, notVerified)
	}},
	{"a second client shares the session", func(t *testing.T, s session) {
		s.Expect(t, verifyPIN, "9000")
		other := s.slot.Connect(t)
		other.Expect(t, askVerified, verified)
		rig.Must(t, other.Disconnect(pcsc.ResetCard))
		_, err := s.Transmit(rig.Hex(askVerified))
		wantError(t, "after the other's reset", err, pcsc.ErrResetCard)
	}},
	{"a transaction", func(t *testing.T, s session) {
		rig.Must(t, s.BeginTransaction())
		s.Expect(t, verifyPIN, "9000")
		s.Expect(t, askVerified, verified)
		rig.Must(t, s.EndTransaction(pcsc.LeaveCard))
	}},
}

func TestApplicationsSeeTheSameCardEverywhere(t *testing.T) {
	t.Parallel()
	for _, p := range places() {
		rig.Sub(t, p.String(), func(t *testing.T) {
			plastic := card.MustParse(p.kind)
			slot := p.start(t, plastic)
			events := slot.State(t).Events
			for _, c := range applicationCases {
				t.Run(c.name, func(t *testing.T) {
					s := session{slot.Connect(t), p, slot, plastic}
					rig.Must(t, s.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.UnpowerCard))
					c.run(t, s)
				})
			}
			wantEqual(t, "card events", slot.State(t).Events, events)
		})
	}
}

func TestWarmResetKeepsThePowerOn(t *testing.T) {
	warmReset := map[sim.Model]sim.Code{sim.CRT310: {CM: 0x37, PM: 0x2F}, sim.CRT591: {CM: 0x51, PM: 0x38}}
	eachModel(t, contact, func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		r.Load(t, card.MustParse("cpu"))
		conn := r.Slot.Connect(t)
		r.ResetCounts()
		rig.Must(t, conn.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.ResetCard))
		counts := r.Counts()
		wantEqual(t, "warm resets", counts.ByCode[warmReset[r.Model()]], 1)
		wantEqual(t, "motions", counts.Motions, 0)
	})
}

func TestCardOutsideEMVRulesWorks(t *testing.T) {
	eachModel(t, contact, func(t *testing.T, r *rig.Reader) {
		plastic, sam := card.MustParse("cpu-non-emv"), card.MustParse("cpu-non-emv")
		rig.Must(t, r.PutSAM(1, sam))
		r.Start(t, "sams=1")
		r.Load(t, plastic)
		wantCard(t, r.Slot, plastic)
		wantCard(t, r.SAM(t, 1), sam)
	})
}

func TestMuteCard(t *testing.T) {
	eachModel(t, motorised, func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		r.Load(t, card.MustParse("mute"))
		wantMute(t, r.Slot)
		r.Pcscd.WaitLog(t, r.Path, "card")
		wantEqual(t, "where the card is", r.Slot.Do(t, "status").Text("card"), "inside")

		r.Unload(t)
		next := cpuCardFor(r.Model())
		r.Load(t, next)
		wantCard(t, r.Slot, next)
	})
}

// This card gives 256 bytes to a READ BINARY that asks for none. The answer is
// lost, so the application must hear of an error, not get part of it.
func TestAnswerTooLongForTheCRT310(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		plastic := card.MustParse("cpu-t1")
		slot := place{model: sim.CRT310}.start(t, plastic)
		conn := slot.Connect(t)
		conn.Expect(t, selectFile, "9000")
		before := plastic.Counts().APDUs
		if answer, err := conn.Transmit(rig.Hex("00B00000")); err == nil {
			t.Errorf("got %X, want an error", answer)
		}
		wantEqual(t, "APDUs at the card", plastic.Counts().APDUs-before, 1)
		rig.Eventually(t, "the card to be usable again", func() bool {
			again, err := slot.Open(t, pcsc.ShareShared, pcsc.ProtocolAny)
			if err != nil {
				return false
			}
			defer again.Close()
			answer, err := again.Transmit(rig.Hex(selectFile))
			return err == nil && string(answer) == "\x90\x00"
		})
	})
}
