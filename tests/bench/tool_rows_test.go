package bench

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// wrongKeys writes a list of 1,000 keys, none of which is the factory's.
func (l *lab) wrongKeys() string {
	var list bytes.Buffer
	for n := range 1000 {
		fmt.Fprintf(&list, "5EC2E7%06X\n", n)
	}
	path := filepath.Join(l.TempDir(), "site.keys")
	rig.Must(l, os.WriteFile(path, list.Bytes(), 0o600))
	return path
}

// dumpRow counts every key that reaches the card, right or wrong.
func dumpRow(l *lab) {
	const sectors, size = 16, 1024
	keys := l.wrongKeys()
	for _, p := range scaled(cards, cards[1:2]) {
		plastic := card.MustParse("mifare1k")
		r := l.pacedReader(p.config())
		rig.Must(l, r.Place(plastic, sim.Antenna))
		r.Start(l)
		r.Slot.WaitPresent(l)

		path := filepath.Join(l.TempDir(), "card.mfd")
		began := time.Now()
		rig.Output(l, rig.Tool(l, "crtctl"), "dump", "--keys", keys, path)
		took := time.Since(began).Seconds()
		r.Pcscd.Stop()

		dumped, err := os.ReadFile(path)
		rig.Must(l, err)
		if !bytes.Equal(dumped, plastic.Memory().Peek(0, size)) {
			l.Fatalf("the dump is not the card's memory: %X", dumped)
		}
		report(p.String(), series{float64(plastic.Counts().Presentations) / sectors}, fraction, 3, "in "+seconds.of(took))
	}
}

func probeRow(l *lab) {
	factory := []sim.Config{{Model: sim.CRT310}, {Model: sim.CRT591}, {Model: sim.CRT711, Address: 15}, {Model: sim.CRT571}, {Model: sim.CR08}}
	for _, config := range scaled(factory, factory[:1]) {
		config.Timing.Initialise = initialiseTime
		var took series
		for range scaled(3, 1) {
			r := l.pacedReader(config)
			crtctl := rig.Tool(l, "crtctl")
			began := time.Now()
			found := rig.Output(l, crtctl, "probe", r.Path)
			took = append(took, time.Since(began).Seconds())
			if !strings.Contains(found, ":"+string(config.Model)) {
				l.Fatalf("probe took a %s for %s", config.Model, found)
			}
			r.Bus.Close()
		}
		report(string(config.Model), took, seconds, 2, "")
	}
}
