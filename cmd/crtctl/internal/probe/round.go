package probe

import (
	"bytes"
	"cmp"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// round is one link at one rate.
type round struct {
	models []*drivers.Model // all that have the link
	baud   int

	isFactory  bool // it is the first rate of its link
	lastResort bool // the handler uses this rate only if it is told to
}

func (r round) isAddressed() bool { return r.models[0].Addresses > 0 }

// timeOf returns how long n bytes take on the wire.
func (r round) timeOf(n int) time.Duration {
	const bitsPerByte = 10
	return time.Duration(n) * bitsPerByte * time.Second / time.Duration(r.baud)
}

func (r round) addresses() []int {
	if !r.isAddressed() {
		return []int{drivers.AnyAddress}
	}
	addresses := make([]int, r.models[0].Addresses)
	for i := range addresses {
		addresses[i] = i
	}
	return addresses
}

// factoryAddresses are the first and the last, which are what the manuals print.
func (r round) factoryAddresses() []int {
	all := r.addresses()
	return slices.Compact([]int{all[0], all[len(all)-1]})
}

func (r round) otherAddresses() []int {
	factory := r.factoryAddresses()
	return slices.DeleteFunc(r.addresses(), func(addr int) bool { return slices.Contains(factory, addr) })
}

// Products names the models of a link, such as "CRT-591 or CRT-711".
func Products(link []*drivers.Model) string {
	var products []string
	for _, model := range link {
		products = append(products, model.Product)
	}
	return strings.Join(products, " or ")
}

// planRounds puts each link's factory rate first, and the last resorts last. A
// baud of 0 stands for every rate.
func planRounds(path string, models []*drivers.Model, baud int) []round {
	var first, others, last []round
	for _, link := range byLink(models) {
		first = append(first, round{models: link, baud: cmp.Or(baud, link[0].Rates[0]), isFactory: true})
		if baud != 0 || !line.SetsRate(path) {
			continue
		}
		for _, rate := range link[0].Rates[1:] {
			others = append(others, round{models: link, baud: rate})
		}
		for _, rate := range link[0].FixedRates {
			last = append(last, round{models: link, baud: rate, lastResort: true})
		}
	}
	// That makes the CRT-310's come last. Its request is the one that some look-alikes
	// take for an order, and its late ACK could pass for that of an F2 unit at work.
	slices.Reverse(first)
	return slices.Concat(first, others, last)
}

func byLink(models []*drivers.Model) [][]*drivers.Model {
	var links [][]*drivers.Model
	for _, model := range models {
		i := slices.IndexFunc(links, func(link []*drivers.Model) bool { return link[0].Link == model.Link })
		if i < 0 {
			links = append(links, []*drivers.Model{model})
		} else {
			links[i] = append(links[i], model)
		}
	}
	return links
}

// calls returns the frames with which the round's drivers look at an address.
// It lets them search a port on which nothing answers, so that the form of the
// frames stays their business.
func (r round) calls(addr int) [][]byte {
	var port rehearsal
	for _, model := range r.models {
		claim := line.Claim{Path: "rehearsal", Link: model.Link, Addr: addr, Baud: r.baud, Latency: quickLatency}
		member, _ := lineOn(&port).Attach(claim) // The first on its line cannot clash.
		model.Probe(member.Conn(), addr)
		member.Close()
	}
	return port.frames
}

// rehearsal is a port that notes each different frame, and times out at once.
type rehearsal struct{ frames [][]byte }

var _ line.Port = (*rehearsal)(nil)

func (p *rehearsal) Write(frame []byte) (int, error) {
	isKnown := slices.ContainsFunc(p.frames, func(known []byte) bool { return bytes.Equal(known, frame) })
	if !isKnown {
		p.frames = append(p.frames, bytes.Clone(frame))
	}
	return len(frame), nil
}

func (*rehearsal) SetBaud(int) error               { return nil }
func (*rehearsal) Read([]byte) (int, error)        { return 0, os.ErrDeadlineExceeded }
func (*rehearsal) SetReadDeadline(time.Time) error { return nil }
func (*rehearsal) Close() error                    { return nil }
