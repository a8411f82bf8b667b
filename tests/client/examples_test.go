package client

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// eachExample gives body the command that runs an example, in each language.
func eachExample(t *testing.T, name string, body func(t *testing.T, command []string)) {
	t.Parallel()
	rig.Sub(t, "Go", func(t *testing.T) {
		body(t, []string{buildOutside(t, read(t, "examples/"+name+"/main.go"))})
	})
	rig.Sub(t, "Python", func(t *testing.T) {
		usePython(t)
		body(t, []string{python, rig.Source("examples/" + strings.ReplaceAll(name, "-", "_") + ".py")})
	})
}

// buildOutside builds a Go program as a user would, in a module of their own.
func buildOutside(t *testing.T, source string) string {
	t.Helper()
	const module = "github.com/ifd-crt/ifd-crt"
	dir := t.TempDir()
	rig.Output(t, "cp", rig.Source("go.mod"), rig.Source("go.sum"), dir)
	rig.Must(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(source), 0o644))
	rig.Output(t, "go", "-C", dir, "mod", "edit", "-module=example.org/kiosk", "-require="+module+"@v0.0.0", "-replace="+module+"="+rig.Source("."))
	rig.Output(t, "go", "-C", dir, "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w")
	return filepath.Join(dir, "kiosk")
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(rig.Source(path))
	rig.Must(t, err)
	return string(text)
}

func spawn(t *testing.T, command []string, args ...string) *rig.Process {
	t.Helper()
	return rig.Spawn(t, command[0], slices.Concat(command[1:], args)...)
}

func TestStripeThenChip(t *testing.T) {
	eachExample(t, "stripe-then-chip", func(t *testing.T, command []string) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t, "entry=off")
		takeAll(t, r)
		for spec, want := range map[string]string{
			"emv track2=4000000000001234=3012201":   "ends in 1234.\nIts chip has a payment directory.\n",
			"blank track2=4000000000005678=3012101": "ends in 5678.\nIt has no chip.\n",
			"mute track2=4000000000001234=3012201":  "the card does not answer",
			"blank":                                 "this is not a bank card",
		} {
			machine := spawn(t, command, r.Name)
			rig.Eventually(t, "the gate to open", r.EntryOpen)
			rig.Must(t, r.Insert(card.MustParse(spec)))
			succeeded := machine.Wait().Success()
			printed := machine.Output()
			if !strings.Contains(printed, want) || !strings.Contains(printed, "The card was taken.") || succeeded != strings.HasPrefix(want, "ends in") {
				t.Errorf("%s: success is %v after\n%s", spec, succeeded, printed)
			}
		}

		machine := spawn(t, command, r.Name)
		rig.Eventually(t, "the gate to open", r.EntryOpen)
		rig.Must(t, syscall.Kill(machine.Pid(), syscall.SIGINT))
		machine.Wait()
		equal(t, "the gate is open after Ctrl-C", r.EntryOpen(), false)
		equal(t, "cards given back", len(r.HandedOut()), 4)
	})
}

func TestGate(t *testing.T) {
	eachExample(t, "gate", func(t *testing.T, command []string) {
		r := rig.NewReader(t, sim.Config{Model: sim.CR08})
		r.Start(t, "control-slot=on")
		gate := spawn(t, command, r.Name, "0000000a")
		gate.WaitOutput("ready\n")
		rig.Must(t, r.Place(numbered(10), sim.Antenna))
		rig.Eventually(t, "a green light", func() bool { return r.Indicators().Green })
		_, err := r.Swap(numbered(11))
		rig.Must(t, err)
		rig.Eventually(t, "a red light", func() bool { return r.Indicators().Red })
		rig.Must(t, syscall.Kill(gate.Pid(), syscall.SIGINT))
		equal(t, "success", gate.Wait().Success(), true)
		equal(t, "output", gate.Output(), "ready\nadmitted 0000000A\nrefused 0000000B\n")
	})
}

func TestJavaLeavesTheCardsSlotFitForOthers(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := dispenser(t, []*card.Card{numbered(1), numbered(2)}, "control-slot=on")
		printed := rig.Output(t, "java", "-XX:TieredStopAtLevel=1", rig.Source("examples/Dispense.java"), r.Name)
		equal(t, "output", printed, "00000001\n")
		_, err := r.Take()
		rig.Must(t, err)
		p := program{t, goSteps(t)}
		p.want("open Kiosk", "ok")
		p.want("dispense", answerOf(2))
	})
}

// The guide's programs are complete, so they are run as they stand.
func TestTheGuidesPrograms(t *testing.T) {
	t.Parallel()
	for _, language := range []string{"go", "python"} {
		rig.Sub(t, language, func(t *testing.T) {
			_, source, _ := strings.Cut(read(t, "docs/kiosk.md"), "```"+language+"\n")
			source, _, _ = strings.Cut(source, "```")
			command := []string{python, "-c", source}
			if language == "go" {
				command = []string{buildOutside(t, source)}
			}
			usePython(t)
			takeAll(t, dispenser(t, []*card.Card{numbered(1)}, "control-slot=on"))
			equal(t, "output", rig.Output(t, command[0], command[1:]...), "card 00000001 was taken\n")
		})
	}
}
