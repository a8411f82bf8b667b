package mapper_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

// Historical bytes whose card capabilities announce chaining, or don't.
const (
	chainingATR    = "3B05 80 73 0000C0"
	noChainingATR  = "3B05 80 73 000040"
	openPGPCardATR = "3BDA18FF81B1FE751F03 0031C573C001C000 9000 0C"
)

// wire is a reader and a card that follow a script of "COMMAND -> ANSWER", so
// that a test states every short APDU that may reach the card.
type wire struct {
	drivers.Reader
	t      *testing.T
	info   drivers.CardInfo
	script []string
	buffer []byte
}

func (w *wire) Activate(drivers.Target) (drivers.Card, error) { return w, nil }
func (w *wire) Info() drivers.CardInfo                        { return w.info }
func (w *wire) Deactivate() error                             { return nil }

func (w *wire) Transmit(command []byte) ([]byte, error) {
	if len(w.script) == 0 {
		w.t.Fatalf("the card got one APDU too many: %X", command)
	}
	want, answer, _ := strings.Cut(w.script[0], "->")
	w.script = w.script[1:]
	if !bytes.Equal(command, unhex(want)) {
		w.t.Fatalf("the card got %X, want %s", command, want)
	}
	if reason, fails := strings.CutPrefix(strings.TrimSpace(answer), "!"); fails {
		return nil, drivers.Reason(reason).With("as the test wants")
	}
	w.buffer = append(w.buffer[:0], unhex(answer)...) // drivers reuse theirs too
	return w.buffer, nil
}

// passage is a program's commands, and what the card sees of them. Lines that
// begin with ">" are the program's. An answer of "!reason" is an error.
type passage struct {
	name, script string
	atr          string // chainingATR if empty
	t0           bool
	info         *drivers.CardInfo // of a contactless card
	config       mapper.Config
	logs         string
}

func playPassages(t *testing.T, maxAnswer int, passages []passage) {
	for _, p := range passages {
		t.Run(p.name, func(t *testing.T) { p.play(t, maxAnswer) })
	}
}

func (p passage) play(t *testing.T, maxAnswer int) {
	if p.atr == "" {
		p.atr = chainingATR
	}
	w := &wire{t: t, info: drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, ATR: unhex(p.atr), Protocol: 1, MaxAnswer: maxAnswer}}
	if p.t0 {
		w.info.Protocol = 0
	}
	if p.info != nil {
		w.info = *p.info
		w.info.Kind, w.info.Interface = drivers.CPU, drivers.Contactless
	}
	var program []string
	for row := range strings.Lines(strings.TrimSpace(p.script)) {
		if own, isProgram := strings.CutPrefix(strings.TrimSpace(row), ">"); isProgram {
			program = append(program, own)
		} else {
			w.script = append(w.script, row)
		}
	}
	var log strings.Builder
	p.config.Reader = w
	p.config.Log = func(format string, args ...any) { fmt.Fprintf(&log, format+"\n", args...) }
	slot := mapper.NewSlot(p.config)
	_, err := slot.PowerUp()
	must(t, err)

	for _, row := range program {
		command, want, _ := strings.Cut(row, "->")
		got, err := slot.Transmit(unhex(command))
		if reason, fails := strings.CutPrefix(strings.TrimSpace(want), "!"); fails {
			if string(drivers.ReasonOf(err)) != reason {
				t.Fatalf("%s: got %X, %v", row, got, err)
			}
			log.WriteString(err.Error())
		} else if err != nil || !bytes.Equal(got, unhex(want)) {
			t.Fatalf("%s: got %X, %v", row, got, err)
		}
	}
	if len(w.script) > 0 {
		t.Errorf("the card never got %s", w.script[0])
	}
	if !strings.Contains(log.String(), p.logs) || p.logs == "" && log.Len() > 0 {
		t.Errorf("the log is %q, want %q", log.String(), p.logs)
	}
}
