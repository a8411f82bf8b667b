package storage

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/storage/reference"
)

func manual(t *testing.T) string {
	text, err := os.ReadFile(rig.Source("docs/cards.md"))
	rig.Must(t, err)
	return string(text)
}

// An example's fence names its card, and its readers unless it suits all that
// take the card. Its lines are "COMMAND → ANSWER", then perhaps a comment.
var (
	exampleBlock = regexp.MustCompile("(?s)```apdu ([^\n]+)\n(.*?)```")
	exampleLine  = regexp.MustCompile(`^([0-9A-F ]+)→([0-9A-F ]+)(#.*)?\n$`)
)

func TestManualExamples(t *testing.T) {
	t.Parallel()
	text := manual(t)
	blocks := exampleBlock.FindAllStringSubmatch(text, -1)
	if len(blocks) == 0 || 2*len(blocks) != strings.Count(text, "```") {
		t.Fatalf("%d of the manual's code blocks are examples that can be run", len(blocks))
	}
	for i, block := range blocks {
		kind, readers, _ := strings.Cut(block[1], " ")
		cases := slices.DeleteFunc(reference.Cases(), func(c reference.Case) bool {
			return c.Kind != kind || readers != "" && !strings.Contains(readers, string(c.Model))
		})
		if len(cases) == 0 {
			t.Errorf("no reader runs the example for %q", block[1])
		}
		for _, c := range cases {
			rig.Sub(t, fmt.Sprint(i+1, "-", c), func(t *testing.T) {
				spec := kind
				if kind == "mifare1k" {
					spec += " uid=04A1B2C3"
				}
				connection := load(t, start(t, c.Model, c.Options()...), card.MustParse(spec))
				for row := range strings.Lines(block[2]) {
					parts := exampleLine.FindStringSubmatch(row)
					if parts == nil {
						t.Fatalf("%q is not a command and its answer", row)
					}
					connection.Expect(t, parts[1], parts[2])
				}
			})
		}
	}
}

var cardWord = regexp.MustCompile("`([a-z0-9]+)`")

func TestManualTableOfCardsMatchesTheModels(t *testing.T) {
	_, table, _ := strings.Cut(manual(t), "| CRT-310 | CRT-591 | CRT-711 | CR08 |\n")
	table, _, _ = strings.Cut(table, "\n\n")
	for column, name := range []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711, sim.CR08} {
		var listed, tested []drivers.Kind
		for row := range strings.Lines(table) {
			cells := strings.Split(row, "|")
			for _, word := range cardWord.FindAllStringSubmatch(cells[2], -1) {
				kind, support := drivers.Kind(word[1]), strings.TrimSpace(cells[4+column])
				if support == "no" {
					continue
				}
				listed = append(listed, kind)
				hasNoMemory := kind == drivers.CPU || kind == drivers.Identity // other tests try those
				if hasNoMemory || support == "untried" {
					tested = append(tested, kind)
				}
			}
		}
		for _, c := range reference.Cases() {
			if c.Model == name {
				tested = append(tested, drivers.Kind(c.Kind))
			}
		}
		set := func(kinds []drivers.Kind) []drivers.Kind { return slices.Compact(slices.Sorted(slices.Values(kinds))) }
		if want := set(models.Find(string(name)).Kinds); !slices.Equal(set(listed), want) || !slices.Equal(set(tested), want) {
			t.Errorf("the %s takes %v; the manual lists %v, and the tests try %v", name, want, listed, tested)
		}
	}
}
