package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// fact is one named value of status or counts.
type fact struct {
	name  string
	value any
}

// listFacts writes facts as name=value, and as fields with _ for -.
func listFacts(facts []fact) (string, fields) {
	var words []string
	all := fields{}
	for _, f := range facts {
		words = append(words, fmt.Sprintf("%s=%v", f.name, f.value))
		all[strings.ReplaceAll(f.name, "-", "_")] = f.value
	}
	return strings.Join(words, " "), all
}

func (c *console) status(string) (reply, error) {
	r := c.reader
	text, all := listFacts([]fact{
		{"position", r.Position().String()},
		{"jammed", r.Jammed()},
		{"entry", r.EntryOpen()},
		{"stacker", len(r.Stacker())},
		{"bin", len(r.Bin())},
		{"handed-out", len(r.HandedOut())},
		{"baud", r.Baud()},
	})
	kind := "none"
	if held := r.Card(); held != nil {
		kind = held.Kind
		all["card"] = jsonOf(held)
	}
	return say("card=%s %s", kind, text).with(all), nil
}

func (c *console) counts(argument string) (reply, error) {
	if strings.EqualFold(argument, "reset") {
		c.reader.ResetCounts()
		return reply{}, nil
	}
	if argument != "" {
		return reply{}, errUsage
	}
	unit := c.reader.Counts()
	traffic := c.bus.Traffic()
	facts := []fact{
		{"commands", unit.Commands},
		{"polls", unit.Polls},
		{"apdus", unit.APDUs},
		{"motions", unit.Motions},
		{"dispenses", unit.Dispenses},
		{"cancels", unit.Cancels},
		{"bytes-to-reader", traffic.ToReader},
		{"bytes-to-host", traffic.ToHost},
	}
	if held := c.reader.Card(); held != nil {
		facts = append(facts, cardFacts(held.Counts())...)
	}
	byName := func(a, b sim.Code) int { return cmp.Compare(a.String(), b.String()) }
	for _, code := range slices.SortedFunc(maps.Keys(unit.ByCode), byName) {
		facts = append(facts, fact{code.String(), unit.ByCode[code]})
	}
	text, all := listFacts(facts)
	return say("%s", text).with(fields{"counts": all}), nil
}

func cardFacts(n card.Counts) []fact {
	return []fact{
		{"card-resets", n.Resets},
		{"card-apdus", n.APDUs},
		{"card-presentations", n.Presentations},
		{"card-writes", n.Writes},
		{"card-value-ops", n.ValueOps},
	}
}
