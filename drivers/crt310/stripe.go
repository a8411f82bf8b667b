package crt310

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	allTracks  = '7'
	trackStart = 0x1F // below every character that a track can hold
)

var trackFailures = map[byte]string{
	0xE0: "not-read",
	0xE1: "no-start-sentinel",
	0xE2: "no-end-sentinel",
	0xE3: "parity-error",
	0xE4: "checksum-error",
	0xE5: "blank",
}

// ReadStripe follows 9.10.
func (r *reader) ReadStripe(binary, again bool) (tracks [3]drivers.Track, _ error) {
	c := command{
		cm: cmStripe, pm: '0', data: []byte{'0', allTracks}, policy: frame.Repeatable, limit: frame.MotionLimit,
		sent: line.Plain, received: line.Visible{Head: 2},
	}
	if binary {
		c.data[0] = '1'
	}
	// The reader may still hold the last customer's tracks.
	if err := r.requireCard(); err != nil {
		return tracks, err
	}
	if again {
		if err := r.powerOff(); err != nil {
			return tracks, err
		}
		c.pm, c.policy = '1', frame.Motion
	}
	reply, err := r.do(c)
	if err != nil {
		return tracks, err
	}
	if len(reply) == 3 && reply[2] != 'Y' {
		_, err := outcome(reply, 2, failure(drivers.ErrReadFailed, "the stripe could not be read again: eject the card and have it inserted anew"))
		return tracks, err
	}
	tracks, err = parseTracks(reply[min(len(reply), 2):])
	r.stripeLost = r.stripeLost && !again
	if err == nil && r.stripeLost && !slices.ContainsFunc(tracks[:], func(t drivers.Track) bool { return t.Failure == "" }) {
		// Nothing in the buffer does not mean that the card is blank.
		return tracks, drivers.ErrReadFailed.With("the reader has been reset since this card came in: use magstripe reread")
	}
	return tracks, err
}

func parseTracks(data []byte) (tracks [3]drivers.Track, _ error) {
	packets := bytes.Split(data, []byte{trackStart})
	if len(packets) != 1+len(tracks) || len(packets[0]) != 0 {
		return tracks, linkfault.Malformed("track data")
	}
	for i, packet := range packets[1:] {
		switch {
		case len(packet) > 0 && packet[0] == 'Y':
			tracks[i].Data = string(packet[1:])
		case len(packet) == 2 && trackFailures[packet[1]] != "":
			tracks[i].Failure = trackFailures[packet[1]]
		default:
			tracks[i].Failure = "unreadable"
		}
	}
	return tracks, nil
}
