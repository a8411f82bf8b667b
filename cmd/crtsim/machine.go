package main

import (
	"fmt"
	"strconv"
	"strings"
)

func (c *console) jam(argument string) (reply, error) {
	switch strings.ToLower(argument) {
	case "":
		return say("the next card to move will jam"), c.reader.JamNext()
	case "clear":
		c.reader.ClearJam()
		return reply{}, nil
	}
	return reply{}, errUsage
}

func (c *console) misread(arguments string) (reply, error) {
	word, rest := cutWord(arguments)
	track, err := strconv.Atoi(word)
	if err != nil {
		return reply{}, errUsage
	}
	code, err := parseByte(rest)
	if err != nil {
		return reply{}, err
	}
	return reply{}, c.reader.Misread(track, code)
}

func (c *console) power(argument string) (reply, error) {
	switch strings.ToLower(argument) {
	case "on":
		c.reader.PowerOn()
	case "off":
		c.reader.PowerOff()
	default:
		return reply{}, errUsage
	}
	return reply{}, nil
}

func (c *console) powerCycle(string) (reply, error) {
	c.reader.PowerCycle()
	return reply{}, nil
}

func (c *console) unplug(string) (reply, error) {
	c.bus.Unplug()
	return reply{}, nil
}

func (c *console) plug(string) (reply, error) {
	err := c.bus.Plug()
	pty := c.bus.PTY()
	return say("pty %s", pty).with(fields{"pty": pty}), err
}

func (c *console) unit(argument string) (reply, error) {
	var addresses []int
	for _, r := range c.bus.Readers() {
		if argument == strconv.Itoa(r.Address()) {
			c.reader = r
			return say("%s", r.Model()).with(fields{"model": r.Model()}), nil
		}
		addresses = append(addresses, r.Address())
	}
	return reply{}, fmt.Errorf("no unit has address %q: use one of %v", argument, addresses)
}
