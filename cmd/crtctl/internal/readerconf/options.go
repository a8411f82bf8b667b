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

func tidy(option string) string { return strings.ToLower(strings.Join(strings.Fields(option), "")) }

// SetOptions adds key=value options to the DEVICENAME, in place of those with
// the same keys. If the result is wrong, it changes nothing.
func (e *Entry) SetOptions(more []string) error {
	unit, options := split(e.Device)
	for _, option := range strings.FieldsFunc(tidy(strings.Join(more, ":")), func(r rune) bool { return r == ':' }) {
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
func (e *Entry) Inherit(old []Entry, alone bool, baud int) {
	i := slices.IndexFunc(old, func(o Entry) bool { return o.option("addr") == e.option("addr") })
	if i < 0 && (!alone || len(old) == 0) {
		return
	}
	from := old[max(i, 0)]
	e.Name = from.Name
	for _, option := range from.Options() {
		if keyOf(option) == "baud" && option != "baud=auto" {
			option = "baud=" + strconv.Itoa(baud)
		}
		if e.option(keyOf(option)) == "" {
			_ = e.SetOptions([]string{option}) // one that was wrong, or is another model's, stays in the copy
		}
	}
}

// Options returns the DEVICENAME's options, in lower case and without spaces.
func (e Entry) Options() (tidied []string) {
	_, options := split(strings.Trim(e.Device, `"`))
	for _, option := range options {
		if option = tidy(option); option != "" {
			tidied = append(tidied, option)
		}
	}
	return tidied
}

func (e Entry) option(key string) string {
	for _, option := range e.Options() {
		if value, has := strings.CutPrefix(option, key+"="); has {
			return value
		}
	}
	return ""
}
