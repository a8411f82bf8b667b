package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const faultSyntax = "FAULT is drop|double|cut WAY OFFSET, flip|insert WAY OFFSET BYTE, stall WAY OFFSET TIME, " +
	"late TIME, missing, unheard, unanswered or noise; WAY is to-reader or to-host"

// faultKinds gives each fault's arguments as the parsers that fill them in.
var faultKinds = map[string]struct {
	kind      sim.FaultKind
	arguments []faultArgument
}{
	"drop":       {sim.Drop, []faultArgument{way, offset}},
	"double":     {sim.Double, []faultArgument{way, offset}},
	"cut":        {sim.Cut, []faultArgument{way, offset}},
	"flip":       {sim.Flip, []faultArgument{way, offset, value}},
	"insert":     {sim.Insert, []faultArgument{way, offset, value}},
	"stall":      {sim.Stall, []faultArgument{way, offset, delay}},
	"late":       {sim.LateReply, []faultArgument{delay}},
	"missing":    {sim.MissingReply, nil},
	"unheard":    {sim.Unheard, nil},
	"unanswered": {sim.Unanswered, nil},
	"noise":      {sim.Noise, nil},
}

type faultArgument func(f *sim.Fault, word string) error

func way(f *sim.Fault, word string) error {
	direction, ok := map[string]sim.Direction{"to-reader": sim.ToReader, "to-host": sim.ToHost}[word]
	if !ok {
		return fmt.Errorf("unknown way %q: use to-reader or to-host", word)
	}
	f.Direction = direction
	return nil
}

func offset(f *sim.Fault, word string) (err error) {
	f.Offset, err = strconv.Atoi(word)
	if err != nil || f.Offset < 0 {
		return fmt.Errorf("%q is not an offset: count bytes from 0", word)
	}
	return nil
}

func value(f *sim.Fault, word string) (err error) {
	f.Byte, err = parseByte(word)
	return err
}

func delay(f *sim.Fault, word string) (err error) {
	f.Delay, err = time.ParseDuration(word)
	if err != nil || f.Delay <= 0 {
		return fmt.Errorf("%q is not a time such as 200ms", word)
	}
	return nil
}

func parseByte(word string) (byte, error) {
	n, err := strconv.ParseUint(word, 16, 8)
	if err != nil {
		return 0, fmt.Errorf("%q is not a byte in hex", word)
	}
	return byte(n), nil
}

// cutMatch splits off a closing "on CM[PM]".
func cutMatch(arguments string) (words []string, match sim.Match, err error) {
	words = strings.Fields(strings.ToLower(arguments))
	i := slices.Index(words, "on")
	if i < 0 {
		return words, sim.NotPoll, nil
	}
	code, err := hex.DecodeString(strings.Join(words[i+1:], ""))
	if err != nil || len(code) < 1 || len(code) > 2 {
		return nil, nil, errors.New(`"on" takes a command's CM, or its CM and PM, in hex: 51 or 5139`)
	}
	return words[:i], sim.Is(code[0], code[1:]...), nil
}

func parseFault(arguments string) (f sim.Fault, err error) {
	words, match, err := cutMatch(arguments)
	if err != nil {
		return f, err
	}
	f.Match = match
	if len(words) == 0 {
		return f, errors.New(faultSyntax)
	}
	syntax, known := faultKinds[words[0]]
	if !known || len(words) != 1+len(syntax.arguments) {
		return f, fmt.Errorf("cannot read %q: %s", strings.Join(words, " "), faultSyntax)
	}
	f.Kind = syntax.kind
	for i, parse := range syntax.arguments {
		if err := parse(&f, words[1+i]); err != nil {
			return f, err
		}
	}
	return f, nil
}

// injectFault keeps one fault at a time, so that "fault" can speak of it.
func (c *console) injectFault(arguments string) (reply, error) {
	if arguments == "" {
		state := c.faultState()
		return say("%s", state).with(fields{"fault": state}), nil
	}
	if strings.EqualFold(arguments, "off") {
		c.withdrawFault()
		return reply{}, nil
	}
	f, err := parseFault(arguments)
	if err != nil {
		return reply{}, err
	}
	c.withdrawFault()
	c.fault = c.bus.Inject(f)
	return say("armed"), nil
}

func (c *console) withdrawFault() {
	if c.fault != nil {
		c.fault.Cancel()
		c.fault = nil
	}
	c.bus.StopNoise()
}

func (c *console) faultState() string {
	switch {
	case c.fault == nil:
		return "none"
	case c.fault.Fired():
		return "fired"
	case c.fault.Matched():
		return "not reached"
	}
	return "armed"
}

func (c *console) refuse(arguments string) (reply, error) {
	if strings.EqualFold(arguments, "off") {
		for _, stop := range c.refusals {
			stop()
		}
		c.refusals = nil
		return reply{}, nil
	}
	words, match, err := cutMatch(arguments)
	if err != nil {
		return reply{}, err
	}
	always := len(words) == 2 && words[1] == "always"
	if len(words) != 1 && !always {
		return reply{}, errUsage
	}
	code, err := parseByte(words[0])
	if err != nil {
		return reply{}, err
	}
	if always {
		c.refusals = append(c.refusals, c.reader.KeepRefusing(match, code))
	} else {
		c.reader.Refuse(match, code)
	}
	return say("armed"), nil
}
