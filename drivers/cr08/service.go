package cr08

import (
	"bytes"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Bits of cmdSignal's switch (7.5).
const (
	signalRed    = 1 << 1
	signalGreen  = 1 << 2
	signalBuzzer = 1 << 3
	signalBlue   = 1 << 4
)

const (
	signalStep    = 50 * time.Millisecond
	longestSignal = 0xFF * signalStep
)

// longestSignalWait limits the wait for a reader that answers a signal only
// when it has ended.
const longestSignalWait = 15 * time.Second

var colourBits = map[drivers.Colour]byte{drivers.Red: signalRed, drivers.Green: signalGreen, drivers.Blue: signalBlue}

// Light can only time its lights, so steady means the longest that it can:
// 255 times 12.75 s.
func (r *reader) Light(colour drivers.Colour, p drivers.Pattern) error {
	var bits byte
	for light, bit := range colourBits {
		if colour&light != 0 && p.On != 0 {
			bits |= bit
		}
	}
	if p.Off == 0 && p.Times == 0 {
		p.On = longestSignal
	}
	return r.signal(bits, p)
}

func (r *reader) Beep(p drivers.Pattern) error { return r.signal(signalBuzzer, p) }

// signal follows 7.5. One that is counted is sent once, or it might be given
// twice; to start an endless one again does no harm.
func (r *reader) signal(bits byte, p drivers.Pattern) error {
	const most = 0xFF
	if p.Times > most || max(p.On, p.Off) > longestSignal {
		return drivers.ErrBadRequest.With("the CR08 signals at most 255 times, each for at most %v", longestSignal)
	}
	on, off := signalSteps(p.On), signalSteps(p.Off)
	if p.Times == 0 {
		_, err := r.ask(cmdSignal, bits, most, on, off, 0)
		return err
	}
	lasts := time.Duration(p.Times*(int(on)+int(off))) * signalStep
	_, err := r.do(request{
		cmd: cmdSignal, data: []byte{bits, byte(p.Times), on, off, 0},
		limit: frame.AckWait + min(lasts, longestSignalWait),
		sent:  line.Plain, received: line.Plain,
	}, refused)
	return err
}

// signalSteps rounds up, so that a brief signal is not lost.
func signalSteps(d time.Duration) byte { return byte((d + signalStep - 1) / signalStep) }

// deviceID reads the reply of 7.4, which has its lowest byte first.
func deviceID(data []byte) string {
	id := bytes.Clone(data)
	slices.Reverse(id)
	return toDecimal(id)
}

func (r *reader) Raw(command []byte) ([]byte, error) {
	if len(command) == 0 || len(command) > 1+maxData {
		return nil, drivers.ErrBadRequest.With("a command is its command word and up to %d bytes of data", maxData)
	}
	reply, err := r.link.do(&request{cmd: command[0], data: command[1:], limit: r.config.Timeout})
	if err != nil {
		return nil, err
	}
	return append([]byte{reply.cmd(), reply.status()}, reply.data()...), nil
}
