package crt591

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Model describes the CRT-591.
var Model = drivers.Model{
	Name: "crt591", Vendor: "Creator", Product: "CRT-591",
	Link: f2.Link, Addresses: f2.Addresses, Rates: f2.Rates, FixedRates: f2.FixedRates, SAMs: f2.SAMs,
	Kinds:       slices.Concat(f2.ContactlessKinds, memoryKinds),
	Interfaces:  []drivers.Interface{drivers.Contact, drivers.Contactless},
	Voltages:    f2.Voltages,
	SAMVoltages: f2.Voltages,
	Entries:     []drivers.Entry{drivers.EntryOff, drivers.EntryOn},
	Options:     []string{"firmware", "counters"},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return &reader{Unit: f2.NewUnit(conn, config, &traits)}
	},
	Probe: traits.Probe,
}

var traits = f2.Traits{
	Family:       "591",
	Firmwares:    []string{"CRT-591-M001"},
	AddressBytes: func(addr int) []byte { return []byte{byte(max(addr, 0))} }, // 1.3
	Levels:       levels,
	Counters:     []f2.Counter{{Name: "bin", CM: f2.CMBinCounter}},
	MifareLength: true,
	ChangesKeyA:  true,
}

// levels follows 2.1.2. A real CRT-591-R02 reports a full bin as 2, not 1.
func levels(st1, st2 byte) (stacker, bin drivers.Level) {
	stacker, bin = drivers.OK, drivers.OK
	switch st1 {
	case '0':
		stacker = drivers.Empty
	case '1':
		stacker = drivers.Low
	}
	if st2 != '0' {
		bin = drivers.Full
	}
	return stacker, bin
}

const cmSerial = 0xA2

type reader struct{ *f2.Unit }

func (r *reader) Connect() (drivers.Info, error) {
	r.At = 0
	info, err := r.Unit.Connect()
	if err != nil {
		return drivers.Info{}, err
	}
	// A length, then the number (3.6.7).
	if data, _ := r.Harmless(frame.StatusLimit, cmSerial, '0'); len(data) > 1 {
		info.Serial = string(data[1:])
	}
	return info, nil
}

func (r *reader) Describe() ([]drivers.Field, error) {
	return r.ReadTexts(
		f2.Text{Name: "software", CM: f2.CMVersion, PM: '0'},
		f2.Text{Name: "configuration", CM: f2.CMConfig, PM: '0'},
	)
}

func (r *reader) Raw(command []byte) ([]byte, error) {
	r.At = 0
	return r.Unit.Raw(command)
}
