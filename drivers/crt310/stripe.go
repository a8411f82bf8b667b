package crt310

import (
	"bytes"
	"errors"
	"hash/maphash"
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

var (
	errNotReadAgain = failure(drivers.ErrReadFailed, "the stripe could not be read again: eject the card and have it inserted anew")
	errOldTracks    = drivers.ErrWrongPosition.With("the card is not yet known to have passed the head, so the tracks may be the last card's: wait until it is inside, or use magstripe reread")
)

// ReadStripe follows 9.10.
func (r *reader) ReadStripe(binary, again bool) ([3]drivers.Track, error) {
	var none [3]drivers.Track
	if err := r.requireCard(); err != nil {
		return none, err
	}
	var err error
	if again {
		err = r.powerOffToMove()
	} else {
		err = r.requireOwnTracks()
	}
	if err != nil {
		return none, err
	}

	data, err := r.readTracks(binary, again)
	if err != nil {
		return none, err
	}
	if again {
		r.tracks.noteReadAgain()
	}
	tracks, err := parseTracks(data)
	anyRead := slices.ContainsFunc(tracks[:], func(t drivers.Track) bool { return t.Failure == "" })
	if err == nil && r.tracks.emptied && !anyRead {
		// Nothing in the buffer does not mean that the card is blank.
		return tracks, drivers.ErrReadFailed.With("the reader has been reset since this card came in: use magstripe reread")
	}
	return tracks, err
}

// readTracks returns the reader's buffer, which it first fills anew if again is set.
func (r *reader) readTracks(binary, again bool) ([]byte, error) {
	const echoed = 2 // the reply begins with the command's data
	c := command{
		cm: cmStripe, pm: '0', data: []byte{'0', allTracks}, policy: frame.Repeatable, limit: r.motionLimit,
		sent: line.Plain, received: line.Visible{Head: echoed},
	}
	if binary {
		c.data[0] = '1'
	}
	if again {
		c.pm = '1'
		c.policy = frame.Motion
	}
	reply, err := r.do(c)
	if err != nil {
		return nil, err
	}
	if len(reply) == echoed+1 { // a status letter in place of the tracks
		return outcome(reply, echoed, errNotReadAgain)
	}
	return reply[min(len(reply), echoed):], nil
}

// requireOwnTracks fails unless the buffer is surely that of the card in the reader.
func (r *reader) requireOwnTracks() error {
	if r.tracks.own {
		return nil
	}
	old := r.tracks.old
	if old == nil {
		return errOldTracks
	}
	now, err := r.digestTracks()
	if err != nil {
		return err
	}
	if *now == *old {
		return errOldTracks
	}
	r.tracks.own = true
	return nil
}

// rememberOldTracks reads the buffer between two cards, if the next will never
// be seen inside. A change in the buffer is then the only sign that it was read.
func (r *reader) rememberOldTracks() error {
	if r.tracks.old != nil || r.sighting.position != drivers.None || r.sighting.fault != nil {
		return nil
	}
	return r.rememberTracks()
}

func (r *reader) rememberTracks() error {
	if r.stop != drivers.ToGate && r.stop != drivers.ToDrop && r.stop != drivers.ToRear {
		return nil
	}
	digest, err := r.digestTracks()
	if errors.Is(err, drivers.ErrUnsupported) {
		digest = new(trackDigest) // a reader without a head need not be asked again
	} else if err != nil {
		return linkfault.IgnoreRefusal(err)
	}
	r.tracks.noteOld(digest)
	return nil
}

func (r *reader) digestTracks() (*trackDigest, error) {
	data, err := r.readTracks(false, false)
	if err != nil {
		return nil, err
	}
	digest := trackDigest(maphash.Bytes(trackSeed, data))
	return &digest, nil
}

func parseTracks(data []byte) ([3]drivers.Track, error) {
	var tracks [3]drivers.Track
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
