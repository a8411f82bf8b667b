// Package metrics turns the readers' stats into Prometheus's text format.
package metrics

import (
	"fmt"
	"io"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Kiosk is one measurement of a machine.
type Kiosk struct {
	PcscdUp bool
	Readers []Reader
}

// Reader is one measurement of a reader.
type Reader struct {
	Name   string
	Number int
	Model  string
	Stats  *client.Stats // nil if it could not be asked
}

// Write writes the metrics.
func (k Kiosk) Write(w io.Writer) error {
	families, err := k.registry().Gather()
	if err != nil {
		return err
	}
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return nil
}

// WriteFile replaces a file in one step, so that no collector reads half of it.
func (k Kiosk) WriteFile(path string) error { return prometheus.WriteToTextfile(path, k.registry()) }

func (k Kiosk) registry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(k.collect))
	return registry
}

// metric is the description of one family.
type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func gauge(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("ifd_crt_"+name, help, labels, nil), prometheus.GaugeValue}
}

func counter(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("ifd_crt_"+name+"_total", help, labels, nil), prometheus.CounterValue}
}

// These names are a promise to dashboards and alerts.
var (
	pcscdUp = gauge("pcscd_up", "Whether pcscd answers this user.")
	readers = gauge("readers", "How many of pcscd's readers are ifd-crt's.")

	info     = gauge("reader_info", "The reader's model. The value is always 1.", "reader", "model")
	measured = gauge("reader_measured", "Whether the reader's stats could be had. A program that holds every slot prevents it.", "reader")
	online   = gauge("reader_online", "Whether the reader answers.", "reader")
	offline  = gauge("reader_offline_reason", "Why the reader is offline. The series exists only then.", "reader", "reason")
	fault    = gauge("reader_fault", "An error that the reader reports. The series exists only then.", "reader", "fault")
	warning  = gauge("reader_warning", "Whether crtctl stats has a warning, such as a record that cannot be saved.", "reader")

	position     = gauge("card_position", "Where the card is: 1 for that position, and 0 for the others.", "reader", "position")
	stackerLevel = gauge("stacker_level", "How full the stacker is: 1 for that level, and 0 for the others.", "reader", "level")
	binLevel     = gauge("bin_level", "How full the bin is: 1 for that level, and 0 for the other.", "reader", "level")
	stackerCards = gauge("stacker_cards", "Cards in the stacker, counted down from the last refill.", "reader")
	binCards     = gauge("bin_cards", "Cards captured since the bin was last emptied.", "reader")

	events          = counter("events", "Events in the record.", "reader", "event")
	exchanges       = counter("link_exchanges", "Commands sent to the reader, polls included.", "reader")
	repaired        = counter("link_repaired", "Replies that came only after something was sent again.", "reader")
	unknownOutcomes = counter("link_unknown_outcomes", "Commands whose reply was lost.", "reader")
	reconnections   = counter("link_reconnections", "Times that the reader has come back after an outage.", "reader")
)

// sink takes samples, and puts its own labels before theirs.
type sink struct {
	samples chan<- prometheus.Metric
	labels  []string
}

func (s sink) put(m metric, value float64, labels ...string) {
	all := slices.Concat(s.labels, labels)
	for i, label := range all {
		all[i] = text.Safe(label) // A label must be UTF-8, and may be shown on a terminal.
	}
	s.samples <- prometheus.MustNewConstMetric(m.desc, m.kind, value, all...)
}

func (s sink) putBool(m metric, value bool, labels ...string) {
	if value {
		s.put(m, 1, labels...)
	} else {
		s.put(m, 0, labels...)
	}
}

// putState gives every state a series, unless the reader cannot sense any.
func putState[State ~string](s sink, m metric, current State, states ...State) {
	if current == "" {
		return
	}
	for _, state := range states {
		s.putBool(m, state == current, string(state))
	}
}

func (k Kiosk) collect(samples chan<- prometheus.Metric) {
	machine := sink{samples: samples}
	machine.putBool(pcscdUp, k.PcscdUp)
	if k.PcscdUp {
		machine.put(readers, float64(len(k.Readers)))
	}
	for _, reader := range k.Readers {
		s := sink{samples: samples, labels: []string{k.labelOf(reader)}}
		s.putBool(measured, reader.Stats != nil)
		if reader.Model != "" {
			s.put(info, 1, reader.Model)
		}
		if reader.Stats != nil {
			s.putStatus(reader.Stats.Status)
			s.putCounts(*reader.Stats)
		}
	}
}

// labelOf adds pcscd's number only where two readers have one name, since a
// restart may change it.
func (k Kiosk) labelOf(reader Reader) string {
	for _, other := range k.Readers {
		if other.Name == reader.Name && other.Number != reader.Number {
			return fmt.Sprintf("%s %02X", reader.Name, reader.Number)
		}
	}
	return reader.Name
}

func (s sink) putStatus(status client.Status) {
	s.putBool(online, status.Online)
	if status.Reason != "" {
		s.put(offline, 1, status.Reason)
	}
	if status.Fault != "" {
		s.put(fault, 1, status.Fault)
	}
	putState(s, position, status.Card, client.CardNone, client.CardAtGate, client.CardInside, client.CardAtRear, client.CardJammed)
	putState(s, stackerLevel, status.Stacker, client.LevelOK, client.LevelLow, client.LevelEmpty)
	putState(s, binLevel, status.Bin, client.LevelOK, client.LevelFull)
}

func (s sink) putCounts(stats client.Stats) {
	s.putBool(warning, stats.Warning != "")
	if stats.Stock != nil {
		s.put(stackerCards, float64(*stats.Stock))
	}
	if stats.Bin != nil {
		s.put(binCards, float64(*stats.Bin))
	}
	for kind, count := range stats.Counts {
		s.put(events, float64(count), string(kind))
	}
	s.put(exchanges, float64(stats.Link.Exchanges))
	s.put(repaired, float64(stats.Link.Repaired))
	s.put(unknownOutcomes, float64(stats.Link.UnknownOutcomes))
	s.put(reconnections, float64(stats.Link.Reconnections))
}
