package card

import (
	"bytes"
	"errors"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func wantErr(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func ok(t *testing.T, err error) {
	t.Helper()
	wantErr(t, err, nil)
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func wantBytes(t *testing.T, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, hextest.Bytes(want)) {
		t.Fatalf("got % X, want %s", got, want)
	}
}

// reads checks the two results of a read: reads(t, "0102")(chip.Read(0, 2)).
func reads(t *testing.T, want string) func([]byte, error) {
	return func(got []byte, err error) {
		t.Helper()
		ok(t, err)
		wantBytes(t, got, want)
	}
}

func errOf[T any](_ T, err error) error { return err }

type transmitter interface {
	Transmit(command []byte) ([]byte, error)
}

// converse takes commands and their answers in turn.
func converse(t *testing.T, card transmitter, script ...string) {
	t.Helper()
	for i := 0; i < len(script); i += 2 {
		got, err := card.Transmit(hextest.Bytes(script[i]))
		if err != nil || !bytes.Equal(got, hextest.Bytes(script[i+1])) {
			t.Fatalf("%s: got % X (%v), want %s", script[i], got, err, script[i+1])
		}
	}
}

func powered(t *testing.T, spec string) *CPU {
	t.Helper()
	cpu := MustParse(spec).Contact.(*CPU)
	ok(t, errOf(cpu.PowerOn(Volts5)))
	return cpu
}
