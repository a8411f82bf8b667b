// Package devicename parses a reader.conf DEVICENAME: PATH:MODEL[:key=value…].
package devicename

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// Device is a parsed DEVICENAME, with a default for every option left out.
type Device struct {
	Path   string
	Model  *drivers.Model
	Driver drivers.Config

	Baud    int // 0 is auto
	RS485   line.RS485
	Latency time.Duration // 0 is auto

	Card        drivers.Target
	SAMs        int
	ControlSlot bool
	Dialect     string // auto, acs or pcsc
	Extended    string // auto, chain or off
	ATS         []byte // of the site's cards, for a reader that reports none

	// Target puts these together for each socket.
	SAMVoltage      drivers.Voltage // of any socket that SocketVoltages lacks
	SocketVoltages  []drivers.Voltage
	SAMVoltageGiven bool // the option is there, so the voltage is no mere default
	SAMsByEMV       bool

	OnStart      drivers.Place // empty keeps the card
	EjectAfter   time.Duration // 0 is off
	CaptureAfter time.Duration // likewise

	Poll       time.Duration
	ClosedPoll time.Duration // while the reader is empty and no card can come in

	State       string // the record's folder: a path, [SystemState], or empty for none
	StockLow    *int   // nil is off
	BinCapacity int    // 0 is off

	Trace, Raw bool
}

// SystemState stands for the folder that systemd gives pcscd, if it gives one.
const SystemState = "auto"

// Parse reads a DEVICENAME. Its errors name the bad word and what would be right.
func Parse(name string) (Device, error) {
	fields := strings.Split(unquote(name), ":")
	at, model := findModel(fields)
	if model == nil {
		return Device{}, explainMissingModel(fields)
	}
	d := Device{Path: strings.TrimSpace(strings.Join(fields[:at], ":")), Model: model}
	if d.Path == "" {
		return Device{}, errors.New("the port is missing: write PATH:MODEL, such as /dev/ttyUSB0:" + model.Name)
	}
	given, err := splitOptions(fields[at+1:])
	if err != nil {
		return Device{}, err
	}
	for _, option := range Options {
		if err := option.apply(&d, given); err != nil {
			return Device{}, err
		}
	}
	if err := line.CheckPath(d.Path, d.RS485); err != nil {
		return Device{}, err
	}
	if err := d.checkTargets(); err != nil {
		return Device{}, err
	}
	_, d.SAMVoltageGiven = given["sam-voltage"]
	if !d.Card.Tries(drivers.Contact) {
		d.Driver.Interface = drivers.Contactless
	}
	return d, nil
}

// unquote strips the quotes that pcscd leaves on, and what editors add.
func unquote(name string) string {
	return strings.Trim(name, "\"\ufeff \t\r\n")
}

// findModel looks from the right, since a path may hold colons.
func findModel(fields []string) (int, *drivers.Model) {
	for i, field := range slices.Backward(fields) {
		if model := models.Find(strings.TrimSpace(field)); model != nil {
			return i, model
		}
	}
	return 0, nil
}

func explainMissingModel(fields []string) error {
	names := models.Names()
	for _, field := range slices.Backward(fields[1:]) {
		field = strings.TrimSpace(field)
		if field != "" && !strings.Contains(field, "=") {
			return fmt.Errorf("unknown model %q: write PATH:MODEL, where MODEL is %s", field, oneOf(names))
		}
	}
	return fmt.Errorf("the model is missing: write PATH:MODEL, where MODEL is %s", oneOf(names))
}

func splitOptions(fields []string) (map[string]string, error) {
	given := map[string]string{}
	for _, field := range fields {
		if strings.TrimSpace(field) == "" {
			continue
		}
		key, value, hasValue := strings.Cut(field, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		value = strings.TrimSpace(value)
		if !filepath.IsAbs(value) { // Letter case matters only in a path.
			value = strings.ToLower(value)
		}
		if !slices.ContainsFunc(Options, func(o Option) bool { return o.Name == key }) {
			return nil, fmt.Errorf("unknown option %q: use %s", key, oneOf(optionNames()))
		}
		if !hasValue {
			return nil, fmt.Errorf("option %q has no value: write %s=VALUE", key, key)
		}
		if _, twice := given[key]; twice {
			return nil, fmt.Errorf("option %q is given twice", key)
		}
		given[key] = value
	}
	return given, nil
}

// Slots returns how many slots the reader shows to pcscd.
func (d Device) Slots() int {
	if d.ControlSlot {
		return d.SAMs + 2
	}
	return d.SAMs + 1
}

// String names the unit in logs: its DEVICENAME without the options that do
// not tell units apart.
func (d Device) String() string {
	if d.Driver.Addr == drivers.AnyAddress {
		return d.Path + ":" + d.Model.Name
	}
	return fmt.Sprintf("%s:%s:addr=%d", d.Path, d.Model.Name, d.Driver.Addr)
}

// Claim returns the unit's request for a place on its line.
func (d Device) Claim() line.Claim {
	return line.Claim{
		Owner: d.String(), Path: d.Path, Link: d.Model.Link,
		Addr: d.Driver.Addr, Baud: d.Baud, RS485: d.RS485, Latency: d.Latency,
	}
}
