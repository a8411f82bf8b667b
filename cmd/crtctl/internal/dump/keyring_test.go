package dump

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// tryCounter also counts the tries at sectors that the card lacks, as the card cannot.
type tryCounter struct {
	drivers.Transmitter
	tries int
}

func (c *tryCounter) Transmit(command []byte) ([]byte, error) {
	if command[1] == chip.InsAuthenticate {
		c.tries++
	}
	return c.Transmitter.Transmit(command)
}

func thousandKeys() []Key {
	var list []Key
	for key := range slices.Chunk(noise(6000), 6) {
		list = append(list, Key(key))
	}
	return list
}

// countTries dumps a card whole, and returns the tries as the card and the reader saw them.
func countTries(t *testing.T, model sim.Model, plastic *card.Card, list []Key) (atCard, atReader int) {
	source := insert(t, model, plastic)
	counter := &tryCounter{Transmitter: source.card}
	source.card = counter
	image := must(source.Read(Access{Keys: list}))
	if !bytes.Equal(image.Data, plastic.Memory().Peek(0, plastic.Memory().Size())) || image.Gaps != nil {
		t.Errorf("got %d bytes, with the gaps %v", len(image.Data), image.Gaps)
	}
	return plastic.Counts().Presentations, counter.tries
}

func TestALongListIsNotSpentOnAFactoryCard(t *testing.T) {
	for _, model := range sim.Models() {
		for kind, sectors := range map[string]int{"mifaremini": 5, "mifare1k": 16, "mifare4k": 40} {
			virtual.Run(t, fmt.Sprint(model, "/", kind), func(t *testing.T) {
				atCard, atReader := countTries(t, model, card.MustParse(kind), thousandKeys())
				if max(atCard, atReader) > 3*sectors {
					t.Errorf("%d sectors took %d tries at the card, and %d at the reader", sectors, atCard, atReader)
				}

			})
		}
	}
}

func TestKeysThatHaveWorkedComeFirst(t *testing.T) {
	virtual.Run(t, "CRT-591", func(t *testing.T) {
		plastic := card.MustParse("mifare1k")
		for _, s := range sectors(1024) {
			plastic.Memory().Poke(s.last()*blockSize, hex(guarded))
		}
		list := slices.Concat(thousandKeys()[:20], keys(secretA, secretB).Keys)
		_, tries := countTries(t, sim.CRT591, plastic, list)
		if want := 2*(len(usualKeys)+len(list)) + 2*15; tries > want {
			t.Errorf("took %d tries, want %d at most", tries, want)
		}
	})
}
