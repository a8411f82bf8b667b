package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const statusReply = "06 F2 00 0006 'P10000' 03 96"

func TestLatency(t *testing.T) {
	simulate(t, func(h *host) {
		h.bus.SetLine(sim.Line{Latency: 500 * time.Millisecond})
		h.write(h.frame("31 30"))
		h.hears(499*time.Millisecond, nil)
		h.bus.SetLine(sim.Line{})
		h.write(raw("04")) // its answer must not overtake
		h.hears(0, nil)
		h.hears(time.Millisecond, raw(statusReply+" 04"))
	}, ready(sim.CRT591))
}

func TestReactionTime(t *testing.T) {
	simulate(t, func(h *host) {
		h.SetTiming(sim.Timing{Reaction: 90 * time.Millisecond})
		h.write(h.frame("31 30"))
		h.hears(89*time.Millisecond, nil)
		h.hears(time.Millisecond, raw(statusReply))
	}, ready(sim.CRT591))
}

func TestEchoComesBeforeTheAnswer(t *testing.T) {
	for _, line := range []sim.Line{{Echo: true}, {Echo: true, Chunk: 128}, {Echo: true, Latency: time.Millisecond}} {
		simulate(t, func(h *host) {
			h.bus.SetLine(line)
			request := h.frame("31 30")
			h.write(request)
			h.hears(time.Second, slices.Concat(request, raw(statusReply)))
			h.PowerOff()
			h.write(request)
			h.hears(time.Second, request)
		}, ready(sim.CRT591))
	}
}

func TestChunks(t *testing.T) {
	const byteTime = 10 * time.Second / 9600
	simulate(t, func(h *host) {
		h.ok(h.port.SetBaud(9600))
		h.place("sle4442", sim.Contacts)
		h.script("53 30 > ...")
		h.bus.SetLine(sim.Line{Chunk: 128})
		h.write(h.frame("53 33 00B00000 00"))
		equal(h, "bytes while the first chunk fills", len(h.listen(140*byteTime)), 1)
		equal(h, "the first chunk", len(h.listen(20*byteTime)), 128)
		equal(h, "the rest", len(h.listen(time.Second)), 270-128)
	}, ready(sim.CRT591))
}

func TestRateChangeGarblesWhatIsNotDrained(t *testing.T) {
	for drained, commands := range map[bool]int{false: 0, true: 1} {
		simulate(t, func(h *host) {
			h.bus.SetLine(sim.Line{RateChangeGarbles: true})
			h.write(h.frame("31 30"))
			if drained {
				h.ok(h.port.Drain())
			}
			h.ok(h.port.SetBaud(9600))
			h.listen(time.Second)
			equal(h, "commands heard", h.Counts().Commands, commands)
		}, ready(sim.CRT591))
	}
}
