package sim_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// A misreading of a manual must not be able to pass on both sides of the line.
func TestSimulatorSharesNoCodeWithTheHandler(t *testing.T) {
	const module = "github.com/ifd-crt/ifd-crt/"
	allowed := []string{
		"internal/sim", "internal/sim/card", "internal/sim/cr08", "internal/sim/crt310", "internal/sim/f2",
		"internal/sim/machine", "internal/sim/storage", "internal/manpage", "internal/version", "cmd/crtsim",
		"internal/privatepcscd",
		// Other tools' file formats, and the decoding of their text. The handler uses neither.
		"internal/dumpfile", "internal/text",
	}
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", module+"internal/sim/...", module+"cmd/crtsim").CombinedOutput()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	var ours []string
	for path := range strings.FieldsSeq(string(out)) {
		if name, ok := strings.CutPrefix(path, module); ok {
			ours = append(ours, name)
		}
	}
	slices.Sort(ours)
	slices.Sort(allowed)
	if !slices.Equal(ours, allowed) {
		t.Errorf("the simulator is built from %v, want only %v", ours, allowed)
	}
}
