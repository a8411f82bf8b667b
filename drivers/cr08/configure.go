package cr08

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// reportsSetting is the switch of command 53 (7.6.1), which cannot be read back.
const reportsSetting = "reports"

var reportsSwitch = map[string]byte{"on": 0x02, "off": 0x03}

func (r *reader) Settings() ([]drivers.Field, error) {
	if !hasManualsLayout(r.stored, r.link.header) {
		return nil, r.errStrangeSettings()
	}
	var fields []drivers.Field
	for _, item := range settingTable {
		fields = append(fields, drivers.Field{Name: item.name, Value: item.get(&r.link.settings)})
	}
	return fields, nil
}

func (r *reader) errStrangeSettings() error {
	return drivers.ErrUnsupported.With("this reader's settings are not laid out as its manual has them, so use its maker's tool: it gave [% X]", r.stored)
}

func (r *reader) Configure(changes map[string]string) error {
	current := r.link.settings
	next, err := current.with(changes)
	if err != nil {
		return err
	}
	if next != current && !r.canStore(next) {
		return r.errStrangeSettings()
	}
	if _, changed := changes["baud"]; changed {
		if err := r.link.conn.CheckRate(next.baud()); err != nil {
			return drivers.ErrBadRequest.With("%v", err)
		}
	}

	if value, changed := changes[reportsSetting]; changed {
		if _, err := r.ask(cmdReports, reportsSwitch[strings.ToLower(value)]); err != nil {
			return err
		}
	}
	if next == current {
		return nil
	}
	return r.store(next)
}

// canStore reports whether the reader has every byte that would change.
func (r *reader) canStore(next settings) bool {
	has := min(len(r.stored), settingsLen)
	return hasManualsLayout(r.stored, r.link.header) && bytes.Equal(next[has:], r.link.settings[has:])
}

// store follows 6.3.1. It sends as many bytes as the reader gave, and leaves
// those that the manual lacks as they were.
func (r *reader) store(next settings) error {
	const write = 0x01
	data := bytes.Clone(r.stored)
	copy(data, next[:])
	data[0] = write
	q := request{cmd: cmdSettings, data: data, limit: frame.StatusLimit, sent: line.Plain, received: line.Plain}
	if _, err := r.do(q, refused); err != nil {
		return err
	}
	r.link.setHeader([2]byte(next[atHeader:]))
	return nil
}

// with returns the settings after the changes.
func (s *settings) with(changes map[string]string) (settings, error) {
	next := *s
	for name, value := range changes {
		value = strings.ToLower(value)
		i := slices.IndexFunc(settingTable, func(item setting) bool { return item.name == name })
		var right error
		switch {
		case i >= 0:
			right = settingTable[i].set(&next, value)
		case name != reportsSetting:
			return next, drivers.ErrBadRequest.With("unknown setting %q: use %s, or one that the settings verb alone lists", name, reportsSetting)
		case reportsSwitch[value] == 0:
			right = errors.New("on or off")
		}
		if right != nil {
			return next, drivers.ErrBadRequest.With("bad value %q for %s: it takes %v", value, name, right)
		}
	}
	return next, nil
}
