package readerconf

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// split returns a DEVICENAME's PATH:MODEL, and its options.
func split(device string) (unit string, options []string) {
	fields := strings.Split(device, ":")
	for i, field := range slices.Backward(fields) {
		if models.Find(strings.TrimSpace(field)) != nil {
			return strings.Join(fields[:i+1], ":"), fields[i+1:]
		}
	}
	return device, nil
}

func keyOf(option string) string {
	key, _, _ := strings.Cut(option, "=")
	return key
}

// tidy returns options in lower case and without spaces. Each of those given
// may be several, joined by colons.
func tidy(options []string) []string {
	joined := strings.ToLower(strings.Join(options, ":"))
	joined = strings.Join(strings.Fields(joined), "")
	return strings.FieldsFunc(joined, func(r rune) bool { return r == ':' })
}

// Options returns the DEVICENAME's options, in lower case and without spaces.
func (e Entry) Options() []string {
	_, options := split(strings.Trim(e.Device, `"`))
	return tidy(options)
}

// Option returns the value that the DEVICENAME gives a key, or "".
func (e Entry) Option(key string) string {
	for _, option := range e.Options() {
		if value, found := strings.CutPrefix(option, key+"="); found {
			return value
		}
	}
	return ""
}

// SetOptions adds key=value options to the DEVICENAME, in place of those with
// the same keys. If the result is wrong, it changes nothing.
func (e *Entry) SetOptions(more ...string) error {
	unit, options := split(e.Device)
	for _, option := range tidy(more) {
		options = slices.DeleteFunc(options, func(old string) bool { return keyOf(old) == keyOf(option) })
		options = append(options, option)
	}
	device := strings.Join(append([]string{unit}, options...), ":")
	if _, err := devicename.Parse(device); err != nil {
		return err
	}
	e.Device = device
	return nil
}

// Inherit takes over the name, and the options that still hold, of the old entry
// with the same address; or of the first, if the reader is alone on its port.
// A fixed rate becomes baud, unless that is 0 for unknown. It reports whether
// there was such an entry.
func (e *Entry) Inherit(old []Entry, alone bool, baud int) bool {
	var from Entry
	i := slices.IndexFunc(old, func(o Entry) bool { return o.address() == e.address() })
	switch {
	case i >= 0:
		from = old[i]
	case alone && len(old) > 0:
		from = old[0]
	default:
		return false
	}
	e.Name = from.Name
	for _, option := range from.Options() {
		if keyOf(option) == "baud" && option != "baud=auto" && baud != 0 {
			option = "baud=" + strconv.Itoa(baud)
		}
		if e.Option(keyOf(option)) == "" {
			// An option that was wrong, or is another model's, stays only in the old file's copy.
			_ = e.SetOptions(option)
		}
	}
	return true
}

// address returns the addr option. An entry without one is at the factory's.
func (e Entry) address() string {
	addr := e.Option("addr")
	if addr == "" || addr == "auto" {
		return "0"
	}
	return addr
}
