// Package models is the one table of the readers that have a driver.
package models

import (
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/cr08"
	"github.com/ifd-crt/ifd-crt/drivers/crt310"
	"github.com/ifd-crt/ifd-crt/drivers/crt571"
	"github.com/ifd-crt/ifd-crt/drivers/crt591"
	"github.com/ifd-crt/ifd-crt/drivers/crt711"
)

// All lists the models.
var All = []*drivers.Model{
	&crt310.Model,
	&crt591.Model,
	&crt711.Model,
	&crt571.Model,
	&cr08.Model,
}

// Names lists the models as they are typed.
func Names() (names []string) {
	for _, model := range All {
		names = append(names, model.Name)
	}
	return names
}

// Find returns the model of that name, whatever its case and hyphens, or nil.
func Find(name string) *drivers.Model {
	name = strings.ReplaceAll(name, "-", "")
	for _, model := range All {
		if strings.EqualFold(model.Name, name) {
			return model
		}
	}
	return nil
}
