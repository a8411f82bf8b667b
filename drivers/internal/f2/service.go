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
func (u *Unit) Counters() ([]drivers.Field, error) {
	var fields []drivers.Field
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

// Sensors implements [drivers.Sensing]. Units have from 4 to 14, so all that come
// are reported (3.1.2).
func (u *Unit) Sensors() ([]drivers.Field, error) {
	states, err := u.Harmless(frame.StatusLimit, CMStatus, '1')
	if err != nil {
		return nil, err
	}
	var fields []drivers.Field
	for i, state := range states {
		fields = append(fields, drivers.Field{Name: fmt.Sprintf("s%d", i+1), Value: state == '1'})
	}
	return fields, nil
}

// Text names a command that returns a piece of text.
type Text struct {
	Name   string
	CM, PM byte
}

// DescribeWith returns the unit's version, and those of the texts that it has.
func (u *Unit) DescribeWith(texts ...Text) ([]drivers.Field, error) {
	var fields []drivers.Field
	version, err := u.readVersion()
	if err != nil {
		return nil, err
	}
	if version != "" {
		fields = append(fields, drivers.Field{Name: "software", Value: version})
	}
	for _, text := range texts {
		data, err := u.ifAnswered(text.CM, text.PM)
		if err != nil {
			return nil, err
		}
		if data != nil {
			fields = append(fields, drivers.Field{Name: text.Name, Value: textOf(data)})
		}
	}
	return fields, nil
}

// readVersion returns "" from a unit that knows neither command. The CRT-591's
// manual of 2025 has DC 31 in place of A4 30.
func (u *Unit) readVersion() (string, error) {
	const cmLaterVersion = 0xDC
	version, err := u.ifAnswered(CMVersion, '0')
	if err == nil && version == nil {
		version, err = u.ifAnswered(cmLaterVersion, '1')
	}
	return textOf(version), err
}

// textOf drops the padding of a text.
func textOf(data []byte) string { return strings.Trim(string(data), " \x00\r\n") }

// Raw implements [drivers.Raw].
func (u *Unit) Raw(command []byte) ([]byte, error) {
	if len(command) < 2 || len(command) > 2+maxData {
		return nil, drivers.ErrBadRequest.With("a command is CM, PM and up to %d bytes of data", maxData)
	}
	// The command may select another SAM, or move the card.
	u.sam = 0
	u.at = 0
	r, err := u.exchange(Command{CM: command[0], PM: command[1], Data: command[2:], Policy: frame.Motion})
	if err != nil {
		return nil, err
	}
	return bytes.Clone(r.text()), nil
}
