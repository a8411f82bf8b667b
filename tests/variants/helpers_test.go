// Package variants_test runs the handler against readers that differ from their
// manuals. Tests of one difference each go through a real pcscd, with default
// settings unless the difference calls for an option. Those that try every
// moment of a race run in virtual time.
package variants_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const (
	echo, echoed = "80EE0000 02 CAFE 00", "CAFE 9000"
	askKind      = "FFCAF000 00"
	askUID       = "FFCA0000 00"
	loadKey      = "FF820000 06 FFFFFFFFFFFF"
	authenticate = "FF860000 05 0100 04 60 00"
)

var (
	must   = rig.Must
	isMove = sim.Is(0x32)
)

// text is the answer that holds a word.
func text(word string) string { return fmt.Sprintf("%X 9000", word) }

// start starts pcscd with one reader. A dispenser gets the cards in its stacker.
func start(t *testing.T, config sim.Config, stacked []string, options ...string) *rig.Reader {
	t.Helper()
	r := rig.NewReader(t, config)
	for _, spec := range stacked {
		must(t, r.Stack(card.MustParse(spec)))
	}
	r.Start(t, options...)
	return r
}

// load gets a new card inside, and connects to it.
func load(t *testing.T, r *rig.Reader, spec string) *rig.Card {
	t.Helper()
	r.Load(t, card.MustParse(spec))
	return r.Slot.Connect(t)
}

// want ends the test unless a reply has at least these JSON members.
func want(t *testing.T, reply map[string]any, members string) {
	t.Helper()
	var wanted map[string]any
	must(t, json.Unmarshal([]byte("{"+members+"}"), &wanted))
	for name, value := range wanted {
		if diff := cmp.Diff(value, reply[name]); diff != "" {
			t.Fatalf("in %v, %s (-want +got):\n%s", reply, name, diff)
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func sent(r *sim.Reader, cm, pm byte) int { return r.Counts().ByCode[sim.Code{CM: cm, PM: pm}] }
