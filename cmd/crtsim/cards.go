package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// maxStack bounds one stack command, since a mistyped count could fill memory.
const maxStack = 1000

func outsideOf(c *card.Card) *card.Outside {
	if c == nil || c.Processor() == nil {
		return nil
	}
	outside, _ := c.Processor().Application().(*card.Outside)
	return outside
}

func describe(c *card.Card) string {
	if outside := outsideOf(c); outside != nil {
		return fmt.Sprintf("%s card %d (listening on %v)", c.Kind, c.ID, outside.Address())
	}
	return fmt.Sprintf("%s card %d", c.Kind, c.ID)
}

// defaultSpec is a CPU card that the unit can talk to.
func (c *console) defaultSpec() string {
	if c.reader.Hardware().Contacts {
		return "cpu"
	}
	return "type-a"
}

// hold keeps the card that came out, and throws away the one before it.
func (c *console) hold(taken *card.Card) {
	if c.inHand != nil {
		c.inHand.Close()
	}
	c.inHand = taken
}

// give makes a card for put. An empty spec stands for the card in hand, if any.
func (c *console) give(spec string, put func(*card.Card) error) (*card.Card, error) {
	if spec == "" && c.inHand != nil {
		given := c.inHand
		c.inHand = nil
		err := put(given)
		if err != nil {
			c.inHand = given
		}
		return given, err
	}
	if outsideOf(c.inHand) != nil && strings.Contains(strings.ToLower(spec), "vpcd") {
		c.hold(nil) // its port may be wanted
	}
	given, err := card.Parse(cmp.Or(spec, c.defaultSpec()))
	if err != nil {
		return nil, err
	}
	if err := put(given); err != nil {
		given.Close()
		return nil, err
	}
	if outsideOf(given) != nil {
		c.outside = append(c.outside, given)
	}
	return given, nil
}

func (c *console) bringIn(spec string, put func(*card.Card) error) (reply, error) {
	given, err := c.give(spec, put)
	if err != nil {
		return reply{}, err
	}
	position := c.reader.Position()
	facts := fields{"card": jsonOf(given), "position": position.String()}
	switch position {
	case sim.Waiting:
		return say("%s waits until the host opens the gate", describe(given)).with(facts), nil
	case sim.Absent:
		return say("%s has passed through", describe(given)).with(facts), nil
	}
	return say("%s is at the %v", describe(given), position).with(facts), nil
}

func (c *console) insert(spec string) (reply, error) { return c.bringIn(spec, c.reader.Insert) }

func (c *console) insertRear(spec string) (reply, error) {
	return c.bringIn(spec, c.reader.InsertRear)
}

func (c *console) place(arguments string) (reply, error) {
	name, spec := cutWord(arguments)
	positions := []sim.Position{sim.Antenna, sim.Contacts, sim.Gate, sim.Mouth, sim.Rear, sim.Channel}
	i := slices.IndexFunc(positions, func(p sim.Position) bool { return p.String() == name })
	if i < 0 {
		return reply{}, fmt.Errorf("unknown position %q: use one of %v", name, positions)
	}
	return c.bringIn(spec, func(given *card.Card) error { return c.reader.Place(given, positions[i]) })
}

func (c *console) swap(spec string) (reply, error) {
	return c.bringIn(spec, func(given *card.Card) error {
		_, err := c.cameOut(c.reader.Swap(given))
		return err
	})
}

func (c *console) take(string) (reply, error) { return c.cameOut(c.reader.Take()) }

func (c *console) remove(string) (reply, error) { return c.cameOut(c.reader.Remove()) }

func (c *console) cameOut(taken *card.Card, err error) (reply, error) {
	if err != nil {
		return reply{}, err
	}
	c.hold(taken)
	return say("%s is out", describe(taken)).with(fields{"card": jsonOf(taken)}), nil
}

func (c *console) stack(arguments string) (reply, error) {
	word, spec := cutWord(arguments)
	n, err := strconv.Atoi(word)
	if err != nil || n < 1 || n > maxStack {
		return reply{}, fmt.Errorf("%q is not a number of cards from 1 to %d; %w", word, maxStack, errUsage)
	}
	for range n {
		stack := func(given *card.Card) error { return c.reader.Stack(given) }
		if _, err := c.give(cmp.Or(spec, c.defaultSpec()), stack); err != nil {
			return reply{}, err
		}
	}
	held := len(c.reader.Stacker())
	return say("the stacker holds %d", held).with(fields{"stacker": held}), nil
}

func (c *console) sam(arguments string) (reply, error) {
	word, spec := cutWord(arguments)
	n, err := strconv.Atoi(word)
	switch {
	case err != nil:
		return reply{}, errUsage
	case strings.EqualFold(spec, "none"):
		return c.cameOut(c.reader.RemoveSAM(n))
	}
	given, err := c.give(cmp.Or(spec, "cpu"), func(given *card.Card) error { return c.reader.PutSAM(n, given) })
	if err != nil {
		return reply{}, err
	}
	return say("%s is in SAM socket %d", describe(given), n).with(fields{"card": jsonOf(given)}), nil
}

func (c *console) emptyBin(string) (reply, error) {
	cards := c.reader.EmptyBin()
	for _, captured := range cards {
		captured.Close()
	}
	return say("the bin held %d", len(cards)).with(fields{"cards": jsonOfAll(cards)}), nil
}

func (c *console) list(place string) (reply, error) {
	var cards []*card.Card
	switch strings.ToLower(place) {
	case "bin":
		cards = c.reader.Bin()
	case "handed-out":
		cards = c.reader.HandedOut()
	case "stacker":
		cards = c.reader.Stacker()
	default:
		return reply{}, errUsage
	}
	var names []string
	for _, listed := range cards {
		name := describe(listed)
		if uid := listed.UID(); uid != nil {
			name += fmt.Sprintf(" uid=%X", uid)
		}
		names = append(names, name)
	}
	return say("%s", cmp.Or(strings.Join(names, ", "), "none")).with(fields{"cards": jsonOfAll(cards)}), nil
}
