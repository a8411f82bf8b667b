package mapper_test

import (
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// The manuals' own examples, so that the drivers and the simulator cannot
// share a misreading of them. Each is CM, PM (00 on the CR08) and data.
func TestCommandsAreThoseOfTheManuals(t *testing.T) {
	const (
		open4442    = "FF200000 03 FFFFFF -> 9000"
		open4428    = "FF200000 02 FFFF -> 9000"
		loadKey     = "FF820000 06 FF*6 -> 9000\n"
		openSector2 = loadKey + "FF880008 60 00 -> 9000"
		openSector5 = loadKey + "FF880014 60 00 -> 9000\n FFD70014 05 00 0000000A -> 9000"
	)
	for _, row := range []struct {
		section               string
		model                 sim.Model
		card, before, command string
		want                  string
	}{
		{"3.4.4.1", sim.CRT591, "sle4442", open4442, "FFB00000 00", "5333 00B0000000"},
		{"3.4.4.2", sim.CRT591, "sle4442", open4442, "FFB20000 04", "5333 00B0010004"},
		{"3.4.4.3", sim.CRT591, "sle4442", open4442, "FFB10000 04", "5333 00B0020004"},
		{"3.4.4.4", sim.CRT591, "sle4442", open4442 + "\n FFD00010 01 20 -> 9000", "FFD10010 01 20", "5333 00D001100120"},
		{"3.4.4.5", sim.CRT591, "sle4442", open4442, "FFD20001 03 123456", "5333 00D0020103123456"},
		{"3.4.4.6", sim.CRT591, "sle4442", open4442, "FF200000 03 FFFFFF", "5333 0020030103FFFFFF"},
		{"3.4.5.2", sim.CRT591, "sle4428", open4428, "FFB20300 20", "5334 00B0100080"},
		{"3.4.5.6", sim.CRT591, "sle4428", open4428, "FF200000 02 FFFF", "5334 0020000002FFFF"},
		{"3.5.4.1", sim.CRT591, "24c02", loadKey, "FFB00000 08", "5433 00B0000008"},
		{"9.1.7", sim.CRT310, "mifare1k", openSector5, "FFD70014 05 01 00000010", "3537 05 00 10000000"},
		{"9.1.9", sim.CRT310, "mifare1k", openSector5, "FFD70014 05 00 0000000A", "3534 05 00 0A000000 F5FFFFFF 0A000000 14EB14EB"},
		{"7.6.4", sim.CR08, "mifare1k", openSector2, "FFB00008 30", "A000 00 60 02 00 03 FF*6"},
		{"7.6.5", sim.CR08, "mifare1k", openSector2, "FFD60009 20 44*8 55*16 66*8", "A100 00 60 02 01 02 FF*6 44*8 55*16 66*8"},
	} {
		virtual.Run(t, string(row.model)+"/"+row.section, func(t *testing.T) {
			f := operation{card: row.card, before: row.before}.start(t, row.model)
			_, err := f.Transmit(unhex(row.command))
			must(t, err)
			if !slices.ContainsFunc(f.sim.Log(), func(e sim.Executed) bool {
				return slices.Equal(append([]byte{e.CM, e.PM}, e.Data...), unhex(row.want))
			}) {
				t.Errorf("the reader never got %s:\n%s", row.want, f.trace.String())
			}
		})
	}
}
