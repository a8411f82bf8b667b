package cardpath

import "github.com/ifd-crt/ifd-crt/internal/control"

// The options that can be the cause of an event.
const (
	byOnStart      control.Cause = "on-start"
	byEjectAfter   control.Cause = "eject-after"
	byCaptureAfter control.Cause = "capture-after"
	byStopPosition control.Cause = "stop-position"
)

// TakeEvents returns the events since it was last called, oldest first. The
// record gives them their numbers and times.
func (p *Path) TakeEvents() []control.Event {
	events := p.events
	p.events = nil
	return events
}

// emit notes an event, and begins a new visit where the event does.
func (p *Path) emit(kind control.EventKind, cause control.Cause) {
	if kind == control.Inserted || kind == control.Dispensed {
		p.visit = visit{number: p.visit.number + 1}
	}
	p.events = append(p.events, control.Event{Event: kind, Cause: cause})
}
