package devicename

import (
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Option is one key of a DEVICENAME.
type Option struct {
	Name      string
	Default   string
	AppliesTo func(*drivers.Model) bool

	// set stores a value, or returns what would have been right.
	set func(d *Device, value string) error
}

// modelsChoice is the default of an option whose default depends on the model.
const modelsChoice = "auto"

// Options lists the keys in the order of the manual.
var Options = []Option{
	{"baud", "auto", always, func(d *Device, v string) error {
		return chooseOrAuto(&d.Baud, v, slices.Sorted(slices.Values(slices.Concat(d.Model.Rates, d.Model.FixedRates))))
	}},
	{"addr", modelsChoice, addressed, func(d *Device, v string) error {
		if d.Driver.Addr = drivers.AnyAddress; v == modelsChoice {
			return nil
		}
		return number(&d.Driver.Addr, v, d.Model.Addresses-1)
	}},
	{"rs485", "off", always, func(d *Device, v string) error {
		return choose(&d.RS485, v, []line.RS485{line.RS485Off, line.RS485On, line.RS485Inverted})
	}},
	{"latency", "auto", always, func(d *Device, v string) error { return latency(&d.Latency, v) }},
	{"sams", "0", hasSAMs, func(d *Device, v string) error { return number(&d.SAMs, v, d.Model.SAMs) }},
	{"control-slot", "off", always, func(d *Device, v string) error { return toggle(&d.ControlSlot, v) }},
	{"interface", "auto", always, func(d *Device, v string) error {
		return chooseOrAuto(&d.Card.Interface, v, d.Model.Interfaces)
	}},
	{"card", "auto", always, func(d *Device, v string) error { return chooseOrAuto(&d.Card.Kind, v, d.Model.Kinds) }},
	{"voltage", "5", hasContacts, func(d *Device, v string) error { return choose(&d.Card.Voltage, v, d.Model.Voltages) }},
	{"sam-voltage", "5", hasSAMs, setSAMVoltage},
	{"activation", "iso", listed("activation"), func(d *Device, v string) error { return activation(&d.Card.EMV, v) }},
	{"sam-activation", "iso", listed("sam-activation"), func(d *Device, v string) error { return activation(&d.SAMsByEMV, v) }},
	{"rf-order", "ab", listed("rf-order"), setRFOrder},
	{"protected-bit", "auto", listed("protected-bit"), setProtectedBit},
	{"dialect", "auto", always, func(d *Device, v string) error {
		return choose(&d.Dialect, v, []string{"auto", "acs", "pcsc"})
	}},
	{"extended", "auto", always, func(d *Device, v string) error {
		return choose(&d.Extended, v, []string{"auto", "chain", "off"})
	}},
	{"entry", modelsChoice, motorised, func(d *Device, v string) error {
		if v == modelsChoice && motorised(d.Model) {
			v = string(d.Model.Entries[0])
		}
		return choose(&d.Driver.Entry, v, d.Model.Entries)
	}},
	{"on-start", "keep", motorised, func(d *Device, v string) error {
		d.OnStart = map[string]drivers.Place{"eject": drivers.ToGate, "capture": drivers.ToBin}[v]
		return choose(&v, v, []string{"keep", "eject", "capture"})
	}},
	{"eject-after", "off", motorised, func(d *Device, v string) error { return timer(&d.EjectAfter, v) }},
	{"capture-after", "off", motorised, func(d *Device, v string) error { return timer(&d.CaptureAfter, v) }},
	{"state", SystemState, always, setState},
	{"stock-low", "off", dispenses, setStockLow},
	{"bin-capacity", "off", motorised, setBinCapacity},
	{"poll", "auto", always, setPoll},
	{"timeout", "20s", always, func(d *Device, v string) error {
		return duration(&d.Driver.Timeout, v, 10*time.Millisecond, time.Hour)
	}},
	{"motion-timeout", "15s", motorised, func(d *Device, v string) error {
		return duration(&d.Driver.MotionTimeout, v, time.Second, 5*time.Minute)
	}},
	{"firmware", "check", listed("firmware"), func(d *Device, v string) error {
		d.Driver.TrustFirmware = v == "trust"
		return choose(&v, v, []string{"check", "trust"})
	}},
	{"counters", "off", listed("counters"), func(d *Device, v string) error { return toggle(&d.Driver.Counters, v) }},
	{"hold", "3s", listed("hold"), func(d *Device, v string) error {
		return duration(&d.Driver.Hold, v, 10*time.Millisecond, time.Hour)
	}},
	{"apdu-hold", "10s", listed("apdu-hold"), func(d *Device, v string) error {
		return duration(&d.Driver.APDUHold, v, 10*time.Millisecond, time.Hour)
	}},
	{"header", "55aa", listed("header"), func(d *Device, v string) error {
		b, err := hex.DecodeString(v)
		if err != nil || len(b) != len(d.Driver.Header) {
			return errors.New("four hex digits")
		}
		copy(d.Driver.Header[:], b)
		return nil
	}},
	{"ats", "none", listed("ats"), func(d *Device, v string) error { return answerToSelect(&d.ATS, v) }},
	{"trace", "off", always, func(d *Device, v string) error { return toggle(&d.Trace, v) }},
	{"raw", "off", always, func(d *Device, v string) error { return toggle(&d.Raw, v) }},
}

func setState(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	if value != SystemState && !filepath.IsAbs(value) {
		return errors.New("auto, off, or a folder's path that begins with /")
	}
	d.State = value
	return nil
}

// maxCards is far more than any stacker or bin holds.
const maxCards = 1_000_000

func setStockLow(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	d.StockLow = new(int)
	if err := number(d.StockLow, value, maxCards); err != nil {
		return fmt.Errorf("off, or %w", err)
	}
	return nil
}

func setBinCapacity(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	if number(&d.BinCapacity, value, maxCards) != nil || d.BinCapacity == 0 {
		return fmt.Errorf("off, or 1 to %d", maxCards)
	}
	return nil
}

func setPoll(d *Device, value string) error {
	if value == "auto" {
		d.Poll = 50 * time.Millisecond
		d.ClosedPoll = 500 * time.Millisecond
		return nil
	}
	if err := duration(&d.Poll, value, time.Millisecond, time.Minute); err != nil {
		return fmt.Errorf("auto, or %w", err)
	}
	d.ClosedPoll = d.Poll
	return nil
}

func (o Option) apply(d *Device, given map[string]string) error {
	value, isGiven := given[o.Name]
	if !o.AppliesTo(d.Model) {
		if isGiven && value != o.Default {
			return fmt.Errorf("the %s has no use for %s=%s: remove it", d.Model.Product, o.Name, value)
		}
		_ = o.set(d, o.Default) // a model without the feature may have no values for it either
		return nil
	}
	if !isGiven {
		value = o.Default
	}
	if err := o.set(d, value); err != nil {
		return fmt.Errorf("bad value %q for %s: the %s takes %w", value, o.Name, d.Model.Product, err)
	}
	return nil
}

func optionNames() (names []string) {
	for _, option := range Options {
		names = append(names, option.Name)
	}
	return names
}

func always(*drivers.Model) bool        { return true }
func addressed(m *drivers.Model) bool   { return m.Addresses > 0 }
func hasSAMs(m *drivers.Model) bool     { return m.SAMs > 0 }
func hasContacts(m *drivers.Model) bool { return len(m.Voltages) > 0 }
func motorised(m *drivers.Model) bool   { return len(m.Entries) > 0 }

func dispenses(m *drivers.Model) bool {
	_, hasStacker := m.Open(nil, drivers.Config{}).(drivers.Dispenser)
	return hasStacker
}

func listed(name string) func(*drivers.Model) bool {
	return func(m *drivers.Model) bool { return slices.Contains(m.Options, name) }
}
