package sim_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var token = regexp.MustCompile(`'[^']*'|\S+`)

// raw reads hex, 'text' and repeats such as FF*6.
func raw(text string) (p []byte) {
	for _, word := range token.FindAllString(text, -1) {
		if word[0] == '\'' {
			p = append(p, word[1:len(word)-1]...)
			continue
		}
		digits, times, repeated := strings.Cut(word, "*")
		n := 1
		if repeated {
			n = must(strconv.Atoi(times))
		}
		p = append(p, bytes.Repeat(must(hex.DecodeString(digits)), n)...)
	}
	return p
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func withXOR(p []byte) []byte {
	var sum byte
	for _, b := range p {
		sum ^= b
	}
	return append(p, sum)
}

// host is the least that can talk to a reader.
type host struct {
	*testing.T
	*sim.Reader
	bus     *sim.Bus
	port    *sim.Port
	address byte
	header  []byte
}

var factoryRates = map[sim.Model]int{sim.CRT310: 9600, sim.CRT571: 9600, sim.CRT591: 57600, sim.CRT711: 57600, sim.CR08: 115200}

// simulate runs a test in virtual time, with the host talking to the first reader.
func simulate(t *testing.T, test func(h *host), configs ...sim.Config) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		bus := must(sim.NewBus(configs...))
		defer bus.Close()
		port := must(bus.Open(factoryRates[configs[0].Model]))
		test(&host{t, bus.Reader(0), bus, port, byte(configs[0].Address), raw("55 AA")})
	})
}

// ready describes a reader that takes commands at once.
func ready(model sim.Model, variants ...sim.Variant) sim.Config {
	c := sim.Config{Model: model, Initialised: true}
	for _, v := range variants {
		c.Variants |= v
	}
	return c
}

func (h *host) ok(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

func equal[T comparable](h *host, what string, got, want T) {
	h.Helper()
	if got != want {
		h.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (h *host) place(spec string, at sim.Position) *card.Card {
	h.Helper()
	c := card.MustParse(spec)
	h.ok(h.Place(c, at))
	return c
}

func (h *host) stack(n int, spec string) {
	h.Helper()
	for range n {
		h.ok(h.Stack(card.MustParse(spec)))
	}
}

func (h *host) write(p []byte) {
	h.Helper()
	_, err := h.port.Write(p)
	h.ok(err)
}

// listen returns all that arrives within d.
func (h *host) listen(d time.Duration) (got []byte) {
	h.Helper()
	h.ok(h.port.SetReadDeadline(time.Now().Add(d)))
	for buf := make([]byte, 1024); ; {
		n, err := h.port.Read(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return got
		}
		h.ok(err)
		got = append(got, buf[:n]...)
	}
}

func (h *host) hears(d time.Duration, want []byte) {
	h.Helper()
	if got := h.listen(d); !bytes.Equal(got, want) {
		h.Errorf("within %v heard [% X], want [% X]", d, got, want)
	}
}

// wire writes bytes and checks what comes back at once.
func (h *host) wire(send, want string) {
	h.Helper()
	h.write(raw(send))
	h.hears(0, raw(want))
}

// frame wraps CM, PM and data for the reader's link.
func (h *host) frame(command string) []byte {
	p := raw(command)
	switch h.Model() {
	case sim.CR08:
		return withXOR(slices.Concat(h.header, p[:1], binary.LittleEndian.AppendUint16(nil, uint16(len(p)-1)), p[1:]))
	case sim.CRT310:
		return withXOR(slices.Concat(binary.BigEndian.AppendUint16([]byte{0x02}, uint16(len(p))), p, []byte{0x03}))
	}
	return withXOR(slices.Concat(binary.BigEndian.AppendUint16([]byte{0xF2, h.address}, uint16(1+len(p))), []byte{'C'}, p, []byte{0x03}))
}

// start sends a command as far as its execution.
func (h *host) start(command string) {
	h.Helper()
	h.write(h.frame(command))
	if h.Model() != sim.CR08 {
		h.hears(0, raw("06"))
	}
	if h.Model() == sim.CRT310 {
		h.write(raw("05"))
	}
}

// ask returns a reply's data, and its error code if it has one. It checks the
// frame around them, and leaves out the F2 link's status bytes.
func (h *host) ask(command string) (failure string, data []byte) {
	h.Helper()
	code := raw(command)
	h.write(h.frame(command))
	if h.Model() == sim.CRT310 {
		h.write(raw("05"))
	}
	p := h.listen(0)
	if h.Model() != sim.CR08 {
		var acknowledged bool
		if p, acknowledged = bytes.CutPrefix(p, raw("06")); !acknowledged {
			h.Fatalf("%s: no ACK in [% X]", command, p)
		}
	}
	if len(p) < 7 || withXOR(slices.Clone(p))[len(p)] != 0 {
		h.Fatalf("%s: [% X] is no frame", command, p)
	}
	var length int
	var echoed bool
	switch h.Model() {
	case sim.CR08:
		length, echoed, data = 7+int(binary.LittleEndian.Uint16(p[4:])), p[2] == code[0], p[6:len(p)-1]
		if p[3] != 0 {
			failure = fmt.Sprintf("%02X", p[3])
		}
	case sim.CRT310:
		length, echoed, data = 5+int(binary.BigEndian.Uint16(p[1:])), bytes.Equal(p[3:5], code[:2]), p[5:len(p)-2]
		if p[3] == 'N' {
			failure, echoed, data = fmt.Sprintf("%02X", p[5]), p[4] == code[0], nil
		}
	default:
		h.write(raw("06"))
		length, echoed = 6+int(binary.BigEndian.Uint16(p[2:])), p[1] == h.address && bytes.Equal(p[5:7], code[:2])
		if p[4] == 'N' {
			failure, data = string(p[7:9]), p[9:len(p)-2]
		} else {
			data = p[10 : len(p)-2]
		}
	}
	if length != len(p) || !echoed {
		h.Fatalf("%s: [% X] has the wrong length or command", command, p)
	}
	return failure, data
}

// script runs lines of "command > reply". A reply may start with "!" and an
// error code, and may end in "..." for more bytes.
func (h *host) script(lines string) {
	h.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		command, reply, _ := strings.Cut(strings.TrimSpace(line), " >")
		reply, open := strings.CutSuffix(strings.TrimSpace(reply), "...")
		wantFailure := ""
		if strings.HasPrefix(reply, "!") {
			wantFailure, reply = reply[1:3], reply[3:]
		}
		failure, data := h.ask(command)
		want := raw(reply)
		if failure != wantFailure || !bytes.HasPrefix(data, want) || !open && len(data) != len(want) {
			h.Errorf("%s: got error %q and [% X], want %q and [% X]", command, failure, data, wantFailure, want)
		}
	}
}

// cardCase is a script for one card.
type cardCase struct {
	name, card, script string
}

func runCardCases(t *testing.T, config sim.Config, at sim.Position, cases []cardCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, func(h *host) {
				h.place(c.card, at)
				h.script(c.script)
			}, config)
		})
	}
}
