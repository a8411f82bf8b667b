package readerconf

import (
	"fmt"
	"slices"
)

// draft is the fields of an entry that is not yet complete.
type draft []field

func (d draft) index(key string) int {
	return slices.IndexFunc(d, func(f field) bool { return f.key == key })
}

func (d draft) has(key string) bool { return d.index(key) >= 0 }

func (d draft) value(key string) string {
	if !d.has(key) {
		return ""
	}
	return d[d.index(key)].value
}

// missing names a keyword that the entry still needs, if there is one.
func (d draft) missing() string {
	switch {
	case !d.has(friendlyName):
		return friendlyName
	case !d.has(deviceName) && !d.has(channelID):
		return deviceName
	case !d.has(libPath):
		return libPath
	}
	return ""
}

func (d draft) entry(file string) Entry {
	e := Entry{
		Name:    d.value(friendlyName),
		Device:  d.value(deviceName),
		Library: d.value(libPath),
		Channel: d.value(channelID),
		File:    file,
	}
	for _, f := range d {
		e.Lines = append(e.Lines, f.line)
	}
	return e
}

// gather makes entries of a file's fields as pcscd does: an entry ends as soon
// as it has a name, a library, and a device or a channel.
func (p *parser) gather(fields []field) {
	// toCome counts the fields of each keyword that have not been passed yet.
	toCome := map[string]int{}
	for _, f := range fields {
		toCome[f.key]++
	}
	var open draft
	for i, f := range fields {
		oneTooMany := f.key == deviceName && toCome[deviceName] > toCome[friendlyName]
		toCome[f.key]--
		if oneTooMany && len(open) == 0 && p.lastLacksDevice() {
			p.addLateDevice(f, fields[i+1:])
			continue
		}
		open = p.add(open, f)
		if open.missing() == "" {
			p.Entries = append(p.Entries, open.entry(p.file))
			open = nil
		}
	}
	// A CHANNELID after a complete entry is usual, and does no harm.
	onlyChannel := len(open) == 1 && open.has(channelID)
	if len(open) > 0 && !onlyChannel {
		missing := open.missing()
		p.problem(open[0].line, "pcscd ignores this entry, because it has no "+missing, "add the "+missing+" line")
	}
}

func (p *parser) add(open draft, f field) draft {
	if !open.has(f.key) {
		return append(open, f)
	}
	p.fatal(f.line, fmt.Sprintf("%s comes again while the entry before it has no %s", f.key, open.missing()),
		"give each entry one FRIENDLYNAME, one DEVICENAME and one LIBPATH")
	if f.key == friendlyName {
		return draft{f} // This is where the next entry was meant to begin.
	}
	open[open.index(f.key)] = f
	return open
}

func (p *parser) lastLacksDevice() bool {
	return len(p.Entries) > 0 && p.Entries[len(p.Entries)-1].Device == ""
}

// addLateDevice gives a DEVICENAME to the entry that a CHANNELID has ended
// before it. pcscd begins the next entry with it instead.
func (p *parser) addLateDevice(device field, later []field) {
	entry := &p.Entries[len(p.Entries)-1]
	entry.Device = device.value
	entry.Lines = append(entry.Lines, device.line)

	cause := fmt.Sprintf("CHANNELID ends the entry %q before its DEVICENAME, because pcscd takes a name, a library and a channel for a whole entry", entry.Name)
	const fix = "remove the CHANNELID line, which is not needed"
	next := draft{device}
	for _, f := range later {
		if next.missing() == "" {
			break
		}
		if next.has(f.key) {
			p.fatal(device.line, cause, fix)
			return
		}
		next = append(next, f)
	}
	p.problem(device.line, cause, fix)
}
