package main

import (
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/models"
)

func TestTheHelpNamesEveryModel(t *testing.T) {
	help := new(app).root().Long
	for _, model := range models.All {
		if !strings.Contains(help, model.Product) {
			t.Errorf("the %s is missing from:\n%s", model.Product, help)
		}
	}
}
