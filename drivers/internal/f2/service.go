package f2

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// Counter is one of a reader's three-digit counters (3.6.9).
type Counter struct {
	Name string
	CM   byte
}

// Counters implements [drivers.Counting].
func (u *Unit) Counters() (fields []drivers.Field, _ error) {
	for _, counter := range u.traits.Counters {
		digits, err := u.Harmless(frame.StatusLimit, counter.CM, '0')
		if err != nil {
			return nil, err
		}
		n, err := strconv.Atoi(string(digits))
		if err != nil {
			return nil, linkfault.Malformed(counter.Name + " counter")
		}
		fields = append(fields, drivers.Field{Name: counter.Name, Value: n})
	}
	return fields, nil
}

// SetCounter implements [drivers.Counting].
func (u *Unit) SetCounter(name string, value int) error {
	if value < 0 || value > 999 {
		return drivers.ErrBadRequest.With("a counter runs from 0 to 999")
	}
	for _, counter := range u.traits.Counters {
		if counter.Name == name {
			_, err := u.Harmless(frame.StatusLimit, counter.CM, '1', fmt.Appendf(nil, "%03d", value)...)
			return err
		}
	}
	return drivers.ErrUnsupported.With("this reader has no %s counter", name)
}

// Sensors implements [drivers.Sensing]. The CRT-591's manual gives it both 8
// and 10 (3.1.2), so all that come are reported.
func (u *Unit) Sensors() (fields []drivers.Field, _ error) {
	states, err := u.Harmless(frame.StatusLimit, CMStatus, '1')
	for i, state := range states {
		fields = append(fields, drivers.Field{Name: fmt.Sprintf("s%d", i+1), Value: state == '1'})
	}
	return fields, err
}

// Text names a command that returns a piece of text.
type Text struct {
	Name   string
	CM, PM byte
}

// ReadTexts returns those of the texts that the unit has.
func (u *Unit) ReadTexts(texts ...Text) (fields []drivers.Field, _ error) {
	for _, text := range texts {
		data, err := u.Harmless(frame.StatusLimit, text.CM, text.PM)
		if linkfault.LinkFailed(err) {
			return nil, err
		}
		if err == nil {
			fields = append(fields, drivers.Field{Name: text.Name, Value: strings.TrimRight(string(data), " \x00")})
		}
	}
	return fields, nil
}

// Raw implements [drivers.Raw].
func (u *Unit) Raw(command []byte) ([]byte, error) {
	if len(command) < 2 || len(command) > 2+maxData {
		return nil, drivers.ErrBadRequest.With("a command is CM, PM and up to %d bytes of data", maxData)
	}
	u.sam = 0 // it may select another
	r, err := u.exchange(Command{CM: command[0], PM: command[1], Data: command[2:], Policy: frame.Motion})
	if err != nil {
		return nil, err
	}
	return bytes.Clone(r.text()), nil
}
