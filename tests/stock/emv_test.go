package stock

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// The terminal and the issuer are a Python program, whose cryptography is OpenSSL's.
func TestEMVTransaction(t *testing.T) {
	inEach(t, everywhere, "emv interface=SIDE number=9999000011112222 pin=24680", func(t *testing.T, _ *rig.Reader, c *card.Card) {
		output := rig.Output(t, "/usr/bin/python3", "testdata/emv_terminal.py", "24680")
		wantSame(t, "the terminal's report", output, "card 9999000011112222, transaction 1: approved\n")
		if counts := c.Counts(); counts.Presentations != 1 || counts.ValueOps != 1 {
			t.Errorf("want one PIN and one payment, got %+v", counts)
		}
	})
}
