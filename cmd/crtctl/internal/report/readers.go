package report

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// recentEvents is how many of a reader's events go into a report.
const recentEvents = 200

// Reader is what a running handler says of one reader. None of these verbs
// touches a card, and the handler has masked the frames.
type Reader struct {
	Name   string          `json:"name"`
	Info   json.RawMessage `json:"info,omitempty"`
	Status json.RawMessage `json:"status,omitempty"`
	Stats  json.RawMessage `json:"stats,omitempty"`
	Events []control.Event `json:"events,omitempty"`
	Frames []control.Frame `json:"frames,omitempty"`
	// Missing says why any of the above could not be had.
	Missing []string `json:"missing,omitempty"`
}

// askReaders returns an empty list without pcscd, of which doctor tells.
func askReaders(patience time.Duration) []Reader {
	readers := []Reader{}
	c, err := pcscd.Dial(patience)
	if err != nil {
		return readers
	}
	defer c.Close()
	listed, _ := c.Readers()
	for _, r := range listed {
		if !r.IsForeign() {
			readers = append(readers, askReader(r))
		}
	}
	return readers
}

func askReader(source *pcscd.Reader) Reader {
	r := Reader{Name: source.Name}
	var trace control.Trace
	r.ask(source, "trace", &trace) // It comes first, since the others add frames.
	r.Frames = trace.Frames
	r.ask(source, "info", &r.Info)
	r.ask(source, "status", &r.Status)

	var stats control.Stats
	if r.ask(source, "stats", &r.Stats) && json.Unmarshal(r.Stats, &stats) == nil {
		r.askEvents(source, stats.Last)
	}
	return r
}

// askEvents asks for the events up to the last, of which a reply holds only some.
func (r *Reader) askEvents(source *pcscd.Reader, last uint64) {
	after := last - min(last, recentEvents)
	for after < last {
		var reply control.Events
		if !r.ask(source, fmt.Sprintf("events after=%d", after), &reply) || len(reply.Events) == 0 {
			return
		}
		newest := reply.Events[len(reply.Events)-1].Seq
		if newest <= after {
			return // The record has begun anew meanwhile.
		}
		r.Events = append(r.Events, reply.Events...)
		after = newest
	}
}

// ask sends a verb, and reports whether its reply came.
func (r *Reader) ask(source *pcscd.Reader, verb string, reply any) bool {
	encoded, err := source.Control(control.Code, []byte(verb))
	if err == nil {
		err = control.Decode(encoded, reply)
	}
	if err != nil {
		r.Missing = append(r.Missing, fmt.Sprintf("%s: %v", verb, err))
	}
	return err == nil
}
