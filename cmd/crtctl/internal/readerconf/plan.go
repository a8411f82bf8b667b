package readerconf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// Found is a reader that answered, as a bare entry, with its rate.
type Found struct {
	Entry Entry
	Baud  int // 0 if a device server fixes it, and the user has not said to what
}

// Plan is what the user wants of the entries of one port.
type Plan struct {
	Config   Config // as it is now
	Port     string
	Name     string   // in place of the entries' own, unless it is empty
	Options  []string // for every entry
	MaxSlots int      // that pcscd has for all its readers
}

// Entries returns an entry for each reader, and remarks for the user. A reader
// that had an entry keeps its name and options. A new one gets a name that no
// other has, and a control slot if it has a motor, or quick polls if it has none.
func (p Plan) Entries(readers []Found) (entries []Entry, remarks []string, err error) {
	old := p.Config.OnPort(p.Port)
	entries = make([]Entry, len(readers))
	var added, renamed []*Entry
	for i, reader := range readers {
		entry := &entries[i]
		*entry = reader.Entry
		existed := entry.Inherit(old, len(readers) == 1, reader.Baud)
		oldName := entry.Name
		if err := p.apply(entry, len(readers) > 1); err != nil {
			return nil, nil, err
		}
		if !existed {
			added = append(added, entry)
		}
		if !existed || entry.Name != oldName {
			renamed = append(renamed, entry)
		}
	}

	others := p.Config.offPort(p.Port)
	for _, entry := range renamed {
		wanted := entry.Name
		entry.Name = "" // It must not count as its own rival.
		entry.Name = freeName(wanted, slices.Concat(others, entries))
		if entry.Name != wanted {
			remarks = append(remarks, fmt.Sprintf("Another reader is named %q, so this one is %q", wanted, entry.Name))
		}
	}

	for _, entry := range added {
		if entry.wantsQuickPolls() {
			if err := entry.SetOptions(quickPolls); err != nil {
				return nil, nil, err
			}
		}
	}

	added = slices.DeleteFunc(added, func(e *Entry) bool { return !e.wantsControlSlot() })
	spare := p.MaxSlots - SlotsOf(others) - SlotsOf(entries)
	switch {
	case spare < 0:
		remarks = append(remarks, fmt.Sprintf("The readers need more than the %d slots that this pcscd is sure to have; crtctl doctor says what to do", p.MaxSlots))
	case spare < len(added):
		remarks = append(remarks, "control-slot=on was left out, because this pcscd has too few slots; 2.5.1 and later have enough")
	default:
		for _, entry := range added {
			if err := entry.SetOptions("control-slot=on"); err != nil {
				return nil, nil, err
			}
		}
	}
	return entries, remarks, nil
}

// apply gives an entry the user's name and options.
func (p Plan) apply(entry *Entry, sharesLine bool) error {
	// pcscd would take another path to the same handler for a second handler.
	if other, found := OtherSpelling(entry.Library, p.Config.offPort(p.Port)); found {
		entry.Library = other.Library
	}
	if p.Name != "" {
		entry.Name = p.Name
		if sharesLine {
			entry.Name += " " + entry.address()
		}
	}
	if err := entry.SetOptions(p.Options...); err != nil {
		return err
	}
	return entry.Validate()
}

// wantsControlSlot reports whether the reader has a motor, and the user has not chosen.
func (e Entry) wantsControlSlot() bool {
	device, err := devicename.Parse(e.Device)
	return err == nil && len(device.Model.Entries) > 0 && e.Option("control-slot") == ""
}

// quickPolls is for a reader that is tapped, where a person waits for the answer.
const quickPolls = "poll=25ms"

// wantsQuickPolls reports whether the reader has no motor, and the user has not chosen.
func (e Entry) wantsQuickPolls() bool {
	device, err := devicename.Parse(e.Device)
	return err == nil && len(device.Model.Entries) == 0 && e.Option("poll") == ""
}

// freeName adds a number to a name if an entry has it. crtctl ignores letter
// case in a name, so that does not tell two apart.
func freeName(wanted string, entries []Entry) string {
	name := wanted
	hasName := func(e Entry) bool { return strings.EqualFold(e.Name, name) }
	for n := 2; slices.ContainsFunc(entries, hasName); n++ {
		name = fmt.Sprintf("%s (%d)", wanted, n)
	}
	return name
}
