package kiosk_test

import (
	"bytes"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// verbRow matches a row of docs/commands.md that a verb reaches: its first code, and the verb.
var verbRow = regexp.MustCompile("(?m)^\\| `([0-9A-F ]+)`.* \\| `([a-z][^`]*)`[^|]*\\|$")

func TestEachVerbSendsItsDocumentedCommand(t *testing.T) {
	page, err := os.ReadFile(rig.Source("docs/commands.md"))
	must(t, err)
	sections := strings.Split(string(page), "\n## ")[1:]
	equal(t, "models on the page", len(sections), len(sim.Models()))
	for _, section := range sections {
		title, _, _ := strings.Cut(section, "\n")
		model, err := sim.ParseModel(title)
		must(t, err)
		rows := verbRow.FindAllStringSubmatch(section, -1)
		if len(rows) == 0 {
			t.Errorf("no verbs found for the %s", title)
		}
		for _, row := range rows {
			code, request := rig.Hex(row[1]), row[2]
			virtual.Run(t, title+"/"+request, func(t *testing.T) {
				k := start(t, sim.Config{Model: model}, "poll=1m")
				c := card.MustParse("mifare1k barcode=1")
				switch request {
				case "dispense":
				case "pull-in":
					must(t, k.Sim.Place(c, sim.Gate))
				case "clear":
					must(t, k.Sim.Insert(oddCard(card.TooLong)))
				default:
					must(t, k.Sim.Place(c, sim.Antenna))
				}
				k.Sim.ResetCounts()
				k.Do(request)
				if !slices.ContainsFunc(k.Sim.Log(), func(e sim.Executed) bool { return bytes.HasPrefix(native(model, e.Command), code) }) {
					t.Errorf("the reader never got % X", code)
				}
			})
		}
	}
}

func native(model sim.Model, c sim.Command) []byte {
	if model == sim.CR08 {
		return append([]byte{c.CM}, c.Data...)
	}
	return append([]byte{c.CM, c.PM}, c.Data...)
}
