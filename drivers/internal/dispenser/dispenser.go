// Package dispenser drives the card dispensers that speak the CRT-591-M001's
// protocol. Section numbers are those of its version 1.0, and package f2 has
// the link and the commands that other readers have too.
package dispenser

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// NewModel describes a dispenser. Of its traits, the caller gives those that
// recognise it and its address.
func NewModel(name, product string, traits f2.Traits) drivers.Model {
	traits.Levels = levels
	traits.Counters = []f2.Counter{{Name: "bin", CM: f2.CMBinCounter}}
	traits.HasStacker = true
	traits.MifareLength = true
	traits.ChangesKeyA = true
	return drivers.Model{
		Name:        name,
		Vendor:      "Creator",
		Product:     product,
		Link:        f2.Link,
		Addresses:   f2.Addresses,
		Rates:       f2.Rates,
		FixedRates:  f2.FixedRates,
		SAMs:        f2.SAMs,
		Kinds:       slices.Concat(f2.ContactlessKinds, memoryKinds),
		Interfaces:  []drivers.Interface{drivers.Contact, drivers.Contactless},
		Voltages:    f2.Voltages,
		SAMVoltages: f2.Voltages,
		Entries:     []drivers.Entry{drivers.EntryOff, drivers.EntryOn},
		Options:     []string{"firmware", "counters", "activation", "sam-activation", "rf-order", "protected-bit"},
		Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
			return &Reader{Unit: f2.NewUnit(conn, config, &traits), config: config}
		},
		Probe: traits.Probe,
	}
}

// Standard returns the row of a firmware that has the manual's codes.
func Standard(names ...string) f2.Firmware {
	return f2.Firmware{
		Names:                names,
		Moves:                f2.StandardMoves,
		Reading:              f2.StandardReading,
		Entries:              f2.StandardEntries,
		CapturesByInitialise: true,
		DetectsContactCards:  true,
	}
}

// levels follows 2.1.2. A real CRT-591-R02 reports a full bin as 2, not 1.
func levels(st1, st2 byte) (stacker, bin drivers.Level) {
	switch st1 {
	case '0':
		stacker = drivers.Empty
	case '1':
		stacker = drivers.Low
	default:
		stacker = drivers.OK
	}
	if st2 != '0' {
		return stacker, drivers.Full
	}
	return stacker, drivers.OK
}

// Reader is one dispenser.
type Reader struct {
	*f2.Unit
	config drivers.Config
}

var (
	_ drivers.Reader      = (*Reader)(nil)
	_ drivers.Dispenser   = (*Reader)(nil)
	_ drivers.SideChooser = (*Reader)(nil)
	_ drivers.Describer   = (*Reader)(nil)
)

// Connect implements [drivers.Reader].
func (r *Reader) Connect() (drivers.Info, error) {
	info, err := r.Unit.Connect()
	if err != nil {
		return drivers.Info{}, err
	}
	info.Serial = r.readSerial()
	return info, nil
}

// readSerial follows 3.6.7, where a length precedes the number. A unit works
// without one, so any failure gives "".
func (r *Reader) readSerial() string {
	const cmSerial = 0xA2
	data, err := r.Harmless(frame.StatusLimit, cmSerial, '0')
	if err != nil || len(data) == 0 {
		return ""
	}
	return string(data[1:])
}

// Describe implements [drivers.Describer].
func (r *Reader) Describe() ([]drivers.Field, error) {
	return r.DescribeWith(f2.Text{Name: "configuration", CM: f2.CMConfig, PM: '0'})
}
