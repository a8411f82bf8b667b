package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// wantReaders checks the friendly names of all slots, in any order.
func wantReaders(t *testing.T, want map[string]int) {
	t.Helper()
	got := map[string]int{}
	for _, slot := range rig.Slots(t) {
		got[strings.Fields(string(slot))[0]]++
	}
	wantEqual(t, "slots by reader", fmt.Sprint(got), fmt.Sprint(want))
}

func wantWorking(t *testing.T, r *rig.Reader) {
	t.Helper()
	plastic := cpuCardFor(r.Model())
	r.Load(t, plastic)
	wantCard(t, r.Slot, plastic)
}

func wantMisconfigured(t *testing.T, slot rig.Slot, words ...string) {
	t.Helper()
	status := slot.Do(t, "status")
	wantEqual(t, "online", status["online"], false)
	wantEqual(t, "reason", status.Text("reason"), "misconfigured")
	wantText(t, status.Text("message"), words...)
	wantEqual(t, "error of a move", slot.Verb(t, "eject").Text("error"), "offline")
	for _, verb := range []string{"info", "stats", "events", "trace on", "trace"} {
		slot.Do(t, verb)
	}
}

// pcscd drops every reader of a name when one of them fails to open.
func TestWrongEntryWithTheNameOfASoundOne(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		readers := []*rig.Reader{rig.NewReader(t, sim.Config{Model: sim.CRT591}), rig.NewReader(t, sim.Config{Model: sim.CRT591})}
		rig.Start(t, readers[0].Entry("Kiosk"), readers[1].Entry("Kiosk", "sam=2"))
		wantReaders(t, map[string]int{"Kiosk": 2})
		wantMisconfigured(t, "Kiosk 01 00", `"sam"`, "sams")
		readers[0].Slot = "Kiosk 00 00"
		readers[0].Slot.WaitOnline(t)
		wantWorking(t, readers[0])
	})
}

func TestWrongEntryIsOfflineAndHarmsNoOther(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, rest string
		logged     []string // the bad word, and what would be right
	}{
		{"unknown model", ":crt999", []string{"crt999", "crt310", "crt591", "crt711", "cr08"}},
		{"no model", "", []string{"model", "crt591"}},
		{"unknown option", ":crt591:speed=9600", []string{"speed", "baud"}},
		{"no value", ":crt591:sams", []string{"sams="}},
		{"wrong word", ":crt591:entry=maybe", []string{"maybe", "off"}},
		{"too many SAMs", ":crt591:sams=6", []string{"sams", `"6"`, "0 to 5"}},
		{"rate of another model", ":crt310:baud=115200", []string{"115200", "38400"}},
		{"option of another model", ":cr08:sams=1", []string{"CR08", "sams"}},
		{"voltage of another model", ":crt591:voltage=1.8", []string{"1.8", "5 or 3"}},
		{"no contacts", ":crt711:interface=contact", []string{`"contact"`, "contactless"}},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			bad, good := rig.NewReader(t, sim.Config{Model: sim.CRT591}), rig.NewReader(t, sim.Config{Model: sim.CRT591})
			pcscd := rig.Configure(t, rig.Entry{Name: "Bad", Device: bad.Path + c.rest}, good.Entry("Good"))
			pcscd.Options = []string{"--error"} // the level that a packaged pcscd logs at
			pcscd.Start()
			good.Attach(t, pcscd, "Good")
			pcscd.WaitLog(t, c.logged...)
			wantReaders(t, map[string]int{"Bad": 1, "Good": 1})
			wantMisconfigured(t, rig.FindSlot(t, "Bad", 0), c.logged...)
			wantWorking(t, good)
			wantEqual(t, "bytes sent for the wrong entry", bad.Bus.Traffic().ToReader, 0)
		})
	}
}

func TestSpellingsOfDevicename(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, link, format string }{
		{"capitals and a hyphen", "tty", "%s:CRT-591:SAMS=1"},
		{"colons in the path", "pci-0000:00:14.0-usb-0:2:1.0-port0", "%s:crt591:sams=1"},
		{"quotes", "my reader", `"%s:crt591:sams=1"`},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
			link := filepath.Join(filepath.Dir(r.Path), c.link)
			rig.Must(t, os.Symlink(r.Path, link))
			r.Attach(t, rig.Start(t, rig.Entry{Name: "Kiosk", Device: fmt.Sprintf(c.format, link)}), "Kiosk")
			wantReaders(t, map[string]int{"Kiosk": 2})
			wantWorking(t, r)
		})
	}
}

func TestChannelIDTakesItsDeviceFromTheEnvironment(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		rig.Must(t, os.Setenv("IFD_CRT_CHANNEL_12", r.Path+":crt310:sams=1"))
		pcscd := rig.Start(t, rig.Entry{Name: "Unset", Channel: "3"}, rig.Entry{Name: "Set", Channel: "0x0C"})
		r.Attach(t, pcscd, "Set")
		pcscd.WaitLog(t, "IFD_CRT_CHANNEL_3")
		wantReaders(t, map[string]int{"Set": 2, "Unset": 1})
		wantWorking(t, r)
	})
}

func TestMissingDeviceIsAnEmptyReader(t *testing.T) {
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		r.Bus.Unplug()
		pcscd := rig.Start(t, r.Entry("Kiosk"))
		pcscd.WaitLog(t, r.Path, "no such file")
		slot := rig.FindSlot(t, "Kiosk", 0)
		wantEqual(t, "slot is empty", slot.State(t).Has(pcsc.StateEmpty), true)
		wantEqual(t, "online", slot.Do(t, "status")["online"], false)

		rig.Must(t, r.Bus.Plug())
		r.Attach(t, pcscd, "Kiosk")
		wantWorking(t, r)
	})
}

func TestBaud(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		config sim.Config
		option string
		want   int
	}{
		{"crt310 from the factory", sim.Config{Model: sim.CRT310}, "auto", 9600},
		{"crt310 raised", sim.Config{Model: sim.CRT310, Baud: 38400}, "auto", 38400},
		{"crt310 named", sim.Config{Model: sim.CRT310, Baud: 1200}, "1200", 1200},
		{"crt591 just powered", sim.Config{Model: sim.CRT591}, "auto", 57600},
		{"crt591 locked", sim.Config{Model: sim.CRT591, Baud: 9600}, "auto", 9600},
		{"crt591 named", sim.Config{Model: sim.CRT591}, "19200", 19200},
		{"crt711 just powered", sim.Config{Model: sim.CRT711}, "auto", 57600},
		{"crt711 locked", sim.Config{Model: sim.CRT711, Baud: 38400}, "auto", 38400},
		{"cr08 from the factory", sim.Config{Model: sim.CR08}, "auto", 115200},
		{"cr08 lowered", sim.Config{Model: sim.CR08, Baud: 57600}, "auto", 57600},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			r := rig.NewReader(t, c.config)
			r.Start(t, "baud="+c.option)
			wantWorking(t, r)
			wantEqual(t, "the reader's rate", r.Baud(), c.want)
		})
	}
}

func TestAddress(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		config sim.Config
		option string
	}{
		{"crt591 named", sim.Config{Model: sim.CRT591, Address: 11}, "11"},
		{"crt711 default 0", sim.Config{Model: sim.CRT711}, "auto"},
		{"crt711 default 15", sim.Config{Model: sim.CRT711, Address: 15}, "auto"},
		{"crt711 default 0 in ASCII", sim.Config{Model: sim.CRT711, Variants: sim.ASCIIAddress}, "auto"},
		{"crt711 default 15 in ASCII", sim.Config{Model: sim.CRT711, Address: 15, Variants: sim.ASCIIAddress}, "auto"},
		{"crt711 named", sim.Config{Model: sim.CRT711, Address: 10}, "10"},
		{"crt711 named in ASCII", sim.Config{Model: sim.CRT711, Address: 10, Variants: sim.ASCIIAddress}, "10"},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			r := rig.NewReader(t, c.config)
			r.Start(t, "addr="+c.option)
			wantWorking(t, r)
			wantEqual(t, "dispensed, captured or handed out", r.Counts().Dispenses+len(r.Bin())+len(r.HandedOut()), 0)
		})
	}
}

// A pty has no direction control, so only the refusal can be shown here.
func TestRS485OnAPortWithoutIt(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		pcscd := rig.Start(t, r.Entry("Kiosk", "rs485=on"))
		pcscd.WaitLog(t, "RS-485", "remove the rs485 option")
		wantEqual(t, "online", rig.FindSlot(t, "Kiosk", 0).Do(t, "status")["online"], false)
	})
}

func TestClashingEntries(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, second, logged string }{
		{"one unit", "crt591:addr=1", "same unit"},
		{"no address", "crt591", "addr="},
		{"two rates", "crt591:addr=2:baud=9600", "baud"},
		{"two kinds of direction control", "crt591:addr=2:rs485=on", "rs485"},
		{"two protocols", "crt310", "protocol"},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: sim.CRT591, Address: 1})
			// The second entry reaches the port by another name.
			pcscd := rig.Start(t, r.Entry("First", "addr=1"), rig.Entry{Name: "Second", Device: r.Bus.PTY() + ":" + c.second})
			r.Attach(t, pcscd, "First")
			pcscd.WaitLog(t, "clashes", r.Path, c.logged)
			wantReaders(t, map[string]int{"First": 1, "Second": 1})
			wantMisconfigured(t, rig.FindSlot(t, "Second", 0), c.logged)
			wantWorking(t, r)
		})
	}
}
