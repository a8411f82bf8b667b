package crt711

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Model describes the CRT-711.
var Model = drivers.Model{
	Name: "crt711", Vendor: "Creator", Product: "CRT-711",
	Link: f2.Link, Addresses: f2.Addresses, Rates: f2.Rates, FixedRates: f2.FixedRates, SAMs: f2.SAMs,
	Kinds:       f2.ContactlessKinds,
	Interfaces:  []drivers.Interface{drivers.Contactless},
	SAMVoltages: f2.Voltages,
	Entries:     []drivers.Entry{drivers.EntryOn, drivers.EntryOff},
	Options:     []string{"firmware", "counters"},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return reader{f2.NewUnit(conn, config, &traits)}
	},
	Probe: traits.Probe,
}

const (
	cmBarcode      = 0x70
	cmEjectCounter = 0xA6
)

var traits = f2.Traits{
	Family:       "711",
	Firmwares:    []string{"CRT-711-V10", "CRT-711-V1.0"}, // the manual's, and real units'
	AddressBytes: addressBytes,
	Levels:       levels,
	Counters:     []f2.Counter{{Name: "bin", CM: f2.CMBinCounter}, {Name: "eject", CM: cmEjectCounter}},
}

func addressBytes(addr int) []byte {
	const characters = "0123456789ABCDEF" // 1.3.4
	if addr == drivers.AnyAddress {
		return []byte{0, 15, 'F', '0'}
	}
	return []byte{byte(addr), characters[addr]}
}

// levels follows 3.1.1.
func levels(st1, _ byte) (stacker, bin drivers.Level) {
	if st1 != '0' {
		return "", drivers.Full
	}
	return "", drivers.OK
}

type reader struct{ *f2.Unit }

func (r reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 {
		return r.ActivateCPU(target)
	}
	if !target.Tries(drivers.Contactless) {
		return nil, drivers.ErrUnsupported.With("the CRT-711 has no contacts")
	}
	if err := r.Release(); err != nil {
		return nil, err
	}
	return r.ActivateRF(target.Kind)
}

func (r reader) Move(to drivers.Place) error { return r.MoveOut(to, false) }

// ReadBarcode follows 4.8.
func (r reader) ReadBarcode() (string, error) {
	if err := r.RequireInside(); err != nil {
		return "", err
	}
	text, err := r.Do(f2.Command{CM: cmBarcode, PM: '0', Policy: frame.Motion, Limit: frame.MotionLimit})
	return string(text), err
}

func (r reader) Describe() ([]drivers.Field, error) {
	return r.ReadTexts(
		f2.Text{Name: "software", CM: f2.CMVersion, PM: '0'},
		f2.Text{Name: "card-software", CM: f2.CMVersion, PM: '1'},
		f2.Text{Name: "configuration", CM: f2.CMConfig, PM: '0'},
	)
}
