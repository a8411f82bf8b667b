package faults

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// longData is one byte more than a short APDU takes.
var longData = bytes.Repeat([]byte{0x15, 0x05, 0xF2, 0x06, 0x02, 0x03, 0x55, 0xAA}, 32)

// longAPDU takes three exchanges: two for its data, and one more for its answer.
var longAPDU = operation{
	name:    "long-apdu",
	models:  []sim.Model{sim.CRT591, sim.CRT310, sim.CR08},
	costly:  true,
	options: []string{"extended=chain"},
	adapt:   teachChaining,
	apdu: func(c *card.Card, _ bool) (string, string) {
		return fmt.Sprintf("80C155AA 000100 %X 0000", longData), fmt.Sprintf("%08X55AA%08X9000", c.ID, chainedRuns(c)+1)
	},
	runs: chainedRuns,
}

// chainingCard runs the tagged command when a chain has brought it longData,
// and refuses a chain with a piece missing or repeated.
type chainingCard struct {
	*card.ISO
	received []byte
}

func teachChaining(c *card.Card) {
	processor := card.NewProcessor(&chainingCard{ISO: iso(c)})
	if strings.HasPrefix(c.Kind, "cpu") {
		c.Contact = card.NewCPU(processor)
	} else {
		c.Contactless = card.NewTypeA(processor, []byte{0xC4, 0x01, 0x02, 0x03})
	}
}

func chainedRuns(c *card.Card) int { return c.Processor().Application().(*chainingCard).Runs(0x55AA) }

func (c *chainingCard) Reset(contactless bool) ([]byte, error) {
	c.received = nil
	return c.ISO.Reset(contactless)
}

func (c *chainingCard) Execute(command []byte) ([]byte, error) {
	const chained, tagged = 0x90, 0xC1
	if len(command) < 6 || command[1] != tagged {
		return c.ISO.Execute(command)
	}
	c.received = append(c.received, command[5:min(5+int(command[4]), len(command))]...)
	if command[0] == chained {
		return []byte{0x90, 0x00}, nil
	}
	whole := slices.Equal(c.received, longData)
	c.received = nil
	if !whole {
		return []byte{0x6A, 0x80}, nil
	}
	return c.ISO.Execute([]byte{0x80, tagged, 0x55, 0xAA, 0x01, 0x00, 0x04}) // an Le of 4 leaves the rest on offer
}
