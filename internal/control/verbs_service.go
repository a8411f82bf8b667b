package control

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// serviceVerbs show or change what a reader stores, or go past the driver.
var serviceVerbs = []Verb{
	{
		Name:      "serial-number",
		Args:      "[TEXT]",
		Summary:   "Show the reader's serial number, or store a new one",
		Examples:  []string{"serial-number", "serial-number KIOSK-17"},
		Errors:    reasons{drivers.ErrUnsupported},
		keepsCase: true,
		parse:     parseSerialNumber,
	},
	{
		Name:     "baud",
		Args:     "[RATE]",
		Summary:  "Show the line's rate, or store a new one in the reader",
		Examples: []string{"baud", "baud 38400"},
		Errors:   reasons{drivers.ErrUnsupported},
		parse:    parseBaud,
	},
	{
		Name:     "settings",
		Args:     "[NAME=VALUE...]",
		Summary:  "Show the reader's stored settings, or change some",
		Examples: []string{"settings", "settings report=poll output=framed"},
		needs:    is[drivers.Configurable],
		parse:    parseSettings,
	},
	{
		Name:     "reset",
		Summary:  "Initialise the reader again, which clears its faults and ends its sessions; no card moves",
		Examples: []string{"reset"},
		Errors:   reasons{drivers.ErrJammed, drivers.ErrHardware},
		needs:    is[drivers.Resetter],
		parse:    noArgs(Handler.Reset),
	},
	{
		Name:     "raw",
		Args:     "HEX",
		Summary:  "Send a native command, without its framing; needs raw=on",
		Examples: []string{"raw 3130"},
		Errors:   reasons{drivers.ErrUnsupported},
		needs:    is[drivers.Raw],
		NeedsRaw: true,
		parse:    parseRaw,
	},
}

func parseSerialNumber(args []string) (Call, error) {
	if len(args) == 0 {
		return func(h Handler) (any, error) { return h.Serial() }, nil
	}
	return func(h Handler) (any, error) { return h.SetSerial(strings.Join(args, " ")) }, nil
}

func parseBaud(args []string) (Call, error) {
	if len(args) == 0 {
		return func(h Handler) (any, error) { return h.Baud() }, nil
	}
	baud, err := strconv.Atoi(strings.Join(args, " "))
	if err != nil {
		return nil, errUsage
	}
	return func(h Handler) (any, error) { return h.SetBaud(baud) }, nil
}

func parseSettings(args []string) (Call, error) {
	changes := map[string]string{}
	for _, arg := range args {
		name, value, hasValue := strings.Cut(arg, "=")
		if !hasValue {
			return nil, errUsage
		}
		if _, seen := changes[name]; seen {
			return nil, fmt.Errorf("%q is given twice", name)
		}
		changes[name] = value
	}
	return func(h Handler) (any, error) { return h.Settings(changes) }, nil
}

func parseRaw(args []string) (Call, error) {
	command, err := hex.DecodeString(strings.Join(args, ""))
	if err != nil || len(command) == 0 {
		return nil, errUsage
	}
	return func(h Handler) (any, error) { return h.Raw(command) }, nil
}

// Serial is the reply of serial-number.
type Serial struct {
	Serial    Text `json:"serial"`
	SerialHex Hex  `json:"serial-hex"`
}

// Baud is the reply of baud.
type Baud struct {
	Baud int `json:"baud"`
}

// Settings is the reply of settings.
type Settings struct {
	Settings Fields  `json:"settings"`
	Warning  Message `json:"warning,omitempty"`
}

// Raw is the reply of raw.
type Raw struct {
	Reply Hex `json:"reply"`
}
