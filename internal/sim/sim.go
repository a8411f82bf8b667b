package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim/cr08"
	"github.com/ifd-crt/ifd-crt/internal/sim/crt310"
	"github.com/ifd-crt/ifd-crt/internal/sim/f2"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

var catalogue = machine.Catalogue{crt310.CRT310, f2.CRT591, f2.CRT711, cr08.CR08, f2.CRT571}

// NewBus powers up one reader, or up to 16 units of the F2 link with different addresses.
func NewBus(configs ...Config) (*Bus, error) { return machine.NewBus(catalogue, configs...) }

// Models lists the models that have a manual of their own. That leaves out
// the CRT-571, which differs little from the CRT-591.
func Models() []Model { return []Model{CRT310, CRT591, CRT711, CR08} }

// AllModels lists every model.
func AllModels() []Model { return catalogue.Models() }

// ParseModel reads a model's name, whatever its letter case and hyphens.
func ParseModel(name string) (Model, error) {
	hardware, err := HardwareOf(name)
	return hardware.Model, err
}

// HardwareOf returns what a model is built with. It reads the name as ParseModel does.
func HardwareOf(name string) (Hardware, error) {
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "")
	if !slices.Contains(AllModels(), Model(plain)) {
		return Hardware{}, fmt.Errorf("unknown model %q: use one of %v", name, AllModels())
	}
	return catalogue.Find(Model(plain))
}

// Variants lists every variant.
func Variants() []VariantInfo { return machine.Variants() }

// ParseVariants turns names into a set.
func ParseVariants(names ...string) (Variant, error) { return machine.ParseVariants(names...) }

// Guesses lists the guesses that [Config.Contradicts] takes.
func Guesses() []GuessInfo { return machine.Guesses() }

// Is selects the commands with this CM and, if any are given, one of these PMs.
func Is(cm byte, pms ...byte) Match { return machine.Is(cm, pms...) }

// Carrying selects the commands whose data holds p: an APDU on any model, say.
func Carrying(p []byte) Match { return machine.Carrying(p) }

// NotPoll selects every command but the polls.
func NotPoll(c Command) bool { return machine.NotPoll(c) }
