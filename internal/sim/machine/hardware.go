package machine

import (
	"fmt"
	"slices"
)

// Model names a reader as DEVICENAME does.
type Model string

// The simulated models.
const (
	CRT310 Model = "crt310"
	CRT571 Model = "crt571"
	CRT591 Model = "crt591"
	CRT711 Model = "crt711"
	CR08   Model = "cr08"
)

// Hardware is what a model is built with.
type Hardware struct {
	Model Model
	// NewFirmware starts the model's firmware on a unit.
	NewFirmware func(*Unit) Firmware
	// Rates lists the rates that a unit with this configuration can be set to.
	Rates          func(Config) []int
	SAMSockets     int
	FactoryAddress int

	Addressed      bool // it can share a line
	Motor          bool
	Stacker        bool
	Contacts       bool
	Rear           bool // it has a rear entry, and lets cards go at the front
	WideAntenna    bool // the antenna reaches a card under the contacts
	StoresSettings bool // [Config.CR08] applies
}

// Catalogue is a list of models.
type Catalogue []Hardware

// Models returns the names of the models.
func (c Catalogue) Models() []Model {
	models := make([]Model, len(c))
	for i, hardware := range c {
		models[i] = hardware.Model
	}
	return models
}

// Find returns what a model is built with.
func (c Catalogue) Find(model Model) (Hardware, error) {
	i := slices.Index(c.Models(), model)
	if i < 0 {
		return Hardware{}, fmt.Errorf("unknown model %q: use one of %v", model, c.Models())
	}
	return c[i], nil
}
