package devicename

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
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
	{"baud", "auto", always, setBaud},
	{"addr", modelsChoice, addressed, setAddr},
	{"rs485", "off", always, setRS485},
	{"latency", "auto", always, setLatency},
	{"sams", "0", hasSAMs, setSAMs},
	{"control-slot", "off", always, setControlSlot},
	{"interface", "auto", always, setInterface},
	{"card", "auto", always, setCard},
	{"voltage", "5", hasContacts, setVoltage},
	{"sam-voltage", "5", hasSAMs, setSAMVoltage},
	{"activation", "iso", listed("activation"), setActivation},
	{"sam-activation", "iso", listed("sam-activation"), setSAMActivation},
	{"rf-order", "ab", listed("rf-order"), setRFOrder},
	{"protected-bit", "auto", listed("protected-bit"), setProtectedBit},
	{"dialect", "auto", always, setDialect},
	{"extended", "auto", always, setExtended},
	{"entry", modelsChoice, motorised, setEntry},
	{"on-start", "keep", motorised, setOnStart},
	{"eject-after", "off", motorised, setEjectAfter},
	{"capture-after", "off", motorised, setCaptureAfter},
	{"state", SystemState, always, setState},
	{"stock-low", "off", dispenses, setStockLow},
	{"bin-capacity", "off", motorised, setBinCapacity},
	{"poll", "auto", always, setPoll},
	{"timeout", "20s", always, setTimeout},
	{"motion-timeout", "15s", motorised, setMotionTimeout},
	{"firmware", "check", listed("firmware"), setFirmware},
	{"counters", "off", listed("counters"), setCounters},
	{"hold", "3s", listed("hold"), setHold},
	{"apdu-hold", "10s", listed("apdu-hold"), setAPDUHold},
	{"header", "55aa", listed("header"), setHeader},
	{"ats", "none", listed("ats"), setATS},
	{"trace", "off", always, setTrace},
	{"raw", "off", always, setRaw},
}

func (o Option) apply(d *Device, given map[string]string) error {
	value, isGiven := given[o.Name]
	if !o.AppliesTo(d.Model) {
		if isGiven && value != o.Default {
			return fmt.Errorf("the %s has no use for %s=%s: remove it", d.Model.Product, o.Name, value)
		}
		_ = o.set(d, o.Default) // A model without the feature may have no values for it either.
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
