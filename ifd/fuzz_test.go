package ifd_test

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
)

func FuzzVerb(f *testing.F) {
	for model := range uint8(len(sim.Models())) {
		for _, v := range control.All {
			f.Add(model, v.Examples[len(v.Examples)-1])
		}
	}
	f.Fuzz(func(t *testing.T, model uint8, request string) {
		synctest.Test(t, func(t *testing.T) {
			k := loaded(t, model, "dual+magstripe barcode=7")
			k.Start("raw=on", "trace=on", "timeout=1s")
			checkVerb(t, k.Slot, request)
			checkNoPanic(t, k)
			if words := strings.ToLower(request); k.Sim.Counts().Dispenses > 0 && !strings.Contains(words, "raw") {
				t.Error("a card was dispensed into an occupied reader")
			}
		})
	})
}

// loaded returns a reader with a card inside, and a SAM and a stacker if it takes them.
func loaded(t *testing.T, model uint8, spec string) *ifdtest.Kiosk {
	k := ifdtest.New(t, sim.Config{Model: sim.Models()[int(model)%len(sim.Models())]})
	if err := k.Sim.Place(card.MustParse(spec+" id=1"), sim.Antenna); err != nil {
		t.Fatal(err)
	}
	_ = k.Sim.PutSAM(1, card.MustParse("cpu id=2"))
	_ = k.Sim.Stack(card.MustParse("cpu id=3"))
	return k
}

func checkVerb(t *testing.T, s *ifdtest.Slot, request string) {
	reply := s.Verb(request) // which checks that it is JSON
	word, _ := reply["error"].(string)
	message, _ := reply["message"].(string)
	if reply["ok"] != true && (reply["ok"] != false || word == "" || message == "") {
		t.Errorf("%q gave %v", request, reply)
	}
}

func checkNoPanic(t *testing.T, k *ifdtest.Kiosk) {
	if lines := k.Host.Log("panic recovered"); len(lines) > 0 {
		t.Fatal(lines[0])
	}
}

// conversations has, for each card, APDUs that reach most of its driver.
var conversations = []struct{ spec, apdus string }{
	{"cpu+magstripe", "0084000008 00C0000000 FFCA000000"},
	{"type-a", "0084000008 FFCA000000 FFCA010000"},
	{"type-b", "0084000008 FFCA000000 FFCA010000"},
	{"mifare1k", "FFCA000000 FF82000006FFFFFFFFFFFF FF860000050100046000 FFB0000440 FFD70004050000000009 FFD70004050200000001 " +
		"FFD6000520" + strings.Repeat("5A", 32) + " FFD6000710FFFFFFFFFFFFFF078069FFFFFFFFFFFF"},
	{"ultralight", "FFB0000040 FFD600040401020304"},
	{"sle4442", "FF20000003FFFFFE FF20000003FFFFFF FFB1000004 FFD600100201FF FFD100100101 FF3A000020 FFB2000004 FFD2000103123456"},
	{"sle4428", "FF20000002FFFF FFB1000003 FFD600100201FF FFD100100101 FF3A000020 FFB0000000"},
	{"24c16", "FFD600FC080102030405060708 FFB0000000"},
	{"at88sc102", "FF20000002F0F0 FFD60018020102 FFB0001020"},
	{"at88sc1604", "FF20000002F0F0 FF20000102FFFF FFD60020020102 FFB0001020"},
	{"at88sc1608", "FF2000000407FFFFFF FF2000000400FFFFFF FFD60020020102 FFB0001020 FFB1000010"},
	{"at45d041", "FFD60106040102030F FFB0010010"},
}

var conversationVerbs = []string{
	"info", "sensors", "counter", "settings", "magstripe", "magstripe binary", "barcode", "led on", "entry on",
	"eject", "capture", "dispense", "reset",
}

// FuzzReaderReplies lets the simulator answer, so that the conversation gets
// somewhere, and rewrites its replies within valid frames.
func FuzzReaderReplies(f *testing.F) {
	for model := range uint8(len(sim.Models())) {
		for i := range uint8(len(conversations)) {
			f.Add(model, i, []byte{3 + i, cutAndAppend, 6, 2, 0x90, 0x00, 2, overwrite, 7, 1, 0xFF})
		}
		f.Add(model, uint8(0), []byte{0, unframed | onPolls, 0, 3, 0x06, 0xF2, 0x02})
	}
	f.Fuzz(func(t *testing.T, model, conversation uint8, edits []byte) {
		synctest.Test(t, func(t *testing.T) {
			c := conversations[int(conversation)%len(conversations)]
			k := loaded(t, model, c.spec)
			l := &liar{model: k.Sim.Model(), edits: bytes.Clone(edits)}
			k.Host.WrapPort = func(p line.Port) line.Port { l.Port = p; return l }
			k.Attach("trace=on", "timeout=1s", "poll=1s", map[bool]string{true: "sams=1"}[l.model != sim.CR08])
			for _, slot := range k.Slots {
				converse(t, slot, c.apdus)
			}
			for _, request := range conversationVerbs {
				checkVerb(t, k.Slot, request)
			}
			l.retired.Store(true)
			k.WaitOnline()
			checkNoPanic(t, k)
		})
	})
}

func converse(t *testing.T, s *ifdtest.Slot, apdus string) {
	for text := range strings.FieldsSeq(apdus) {
		for range 3 {
			if synctest.Wait(); !s.State().Present {
				time.Sleep(400 * time.Millisecond)
			}
		}
		command, _ := hex.DecodeString(text)
		if answer, err := s.Transmit(command); err == nil && len(answer) < 2 {
			t.Errorf("%s was answered with %X", text, answer)
		}
	}
	// pcscd has room for 33 bytes.
	if atr, err := s.Reset(); err == nil && (len(atr) < 2 || len(atr) > 33) {
		t.Errorf("the ATR is %X", atr)
	}
	_ = s.PowerDown()
}

// An edit is: replies to leave alone first, one of these, a position, a length,
// and that many bytes.
const (
	overwrite = iota
	cutAndAppend
	insert
	unframed
	onPolls // added to any: polls count as replies too
)

// liar is a port that edits the replies.
type liar struct {
	line.Port
	model   sim.Model
	edits   []byte
	retired atomic.Bool
	pending []byte
}

func (l *liar) Read(b []byte) (int, error) {
	for len(l.pending) == 0 {
		n, err := l.Port.Read(b)
		if err != nil {
			return 0, err
		}
		l.pending = l.edit(bytes.Clone(b[:n]))
	}
	n := copy(b, l.pending)
	l.pending = l.pending[n:]
	return n, nil
}

// edit takes what one read gave: perhaps an ACK, then perhaps a frame.
func (l *liar) edit(b []byte) []byte {
	ack, whole := b[:len(b)-len(bytes.TrimLeft(b, "\x06"))], bytes.TrimLeft(b, "\x06")
	if len(whole) < 7 || len(l.edits) < 4 || l.retired.Load() {
		return b
	}
	text, isPoll := l.unwrap(whole)
	if isPoll && l.edits[1]&onPolls == 0 {
		return b
	}
	if l.edits[0] > 0 {
		l.edits[0]--
		return b
	}
	kind, at := l.edits[1]%onPolls, int(l.edits[2])%(len(text)+1)
	news := l.edits[4:min(len(l.edits), 4+int(l.edits[3]))]
	l.edits = l.edits[4+len(news):]
	switch kind {
	case overwrite:
		copy(text[at:], news)
	case cutAndAppend:
		text = append(text[:at], news...)
	case insert:
		text = slices.Insert(text, at, news...)
	case unframed:
		return slices.Concat(b[:min(at, len(b))], news)
	}
	return slices.Concat(ack, l.wrap(whole, text))
}

// unwrap returns all of a frame that is not framing.
func (l *liar) unwrap(f []byte) (text []byte, isPoll bool) {
	switch l.model {
	case sim.CR08:
		return slices.Concat(f[2:4], f[6:len(f)-1]), f[2] == 0x30 && len(f) == 7
	case sim.CRT310:
		return bytes.Clone(f[3 : len(f)-2]), string(f[3:5]) == "10"
	default:
		return bytes.Clone(f[4 : len(f)-2]), string(f[5:7]) == "10"
	}
}

func (l *liar) wrap(old, text []byte) (f []byte) {
	switch n := len(text); l.model {
	case sim.CR08:
		text = append(text, 0, 0)[:max(n, 2)]
		f = slices.Concat(old[:2], text[:2], []byte{byte(len(text) - 2), byte((len(text) - 2) >> 8)}, text[2:])
	case sim.CRT310:
		f = slices.Concat(old[:1], []byte{byte(n >> 8), byte(n)}, text, []byte{0x03})
	default:
		f = slices.Concat(old[:2], []byte{byte(n >> 8), byte(n)}, text, []byte{0x03})
	}
	var sum byte
	for _, c := range f {
		sum ^= c
	}
	return append(f, sum)
}
