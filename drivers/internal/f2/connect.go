package f2

import (
	"errors"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// longestEntry is how long a unit may be deaf while it draws a card in. It is a
// guess: no manual says that it is deaf at all.
const longestEntry = 5 * time.Second

// Connect implements [drivers.Reader].
func (u *Unit) Connect() (drivers.Info, error) {
	if !u.found {
		u.info.Fresh = true // it stays so until a Connect succeeds
	}
	// Not every unit tells of a restart, so nothing that one undoes is relied on.
	u.sam = 0
	u.at = 0
	u.gateShut = true
	u.isUnready = false

	err := u.find()
	u.link.owesStatus = false // A unit that ignores the request for its sensors must not stay offline.
	if err == nil && !u.initialised {
		err = u.initialiseUnlessRefused(frame.Repeatable)
	}
	if linkfault.LinkFailed(err) {
		return drivers.Info{}, err
	}
	info := u.info
	if err != nil {
		// Online, it can at least be reset once the fault has been cleared.
		if _, statusErr := u.askStatus(); statusErr != nil {
			u.isUnready = true
			return drivers.Info{}, err
		}
		info.Warning = "it refused to initialise: " + err.Error()
	} else if err := u.checkFirmware(); err != nil {
		info.Warning = err.Error()
	}
	u.info.Fresh = false
	u.mustReconnect = false
	return info, nil
}

// find searches for the unit's address byte and rate, and initialises it if it
// has restarted.
func (u *Unit) find() error {
	conn := u.link.conn
	candidates := u.nextCandidates()
	u.link.impatient = len(candidates) > 1 || len(conn.Rates(Rates)) > 1 || conn.Shared()
	var err error
	for _, addr := range candidates {
		u.link.addr = addr
		err = u.searchRates()
		if !linkfault.LinkFailed(err) {
			u.foundAt(addr)
		}
		if !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	return err
}

// nextCandidates returns the address bytes to try now. A unit that has been
// found before is sought where it was, and at one other address each time.
func (u *Unit) nextCandidates() []byte {
	if !u.found || len(u.candidates) <= 2 {
		return slices.Clone(u.candidates)
	}
	last, other := u.candidates[0], u.candidates[1]
	u.candidates = slices.Concat([]byte{last}, u.candidates[2:], []byte{other})
	return []byte{last, other}
}

func (u *Unit) foundAt(addr byte) {
	i := slices.Index(u.candidates, addr)
	u.candidates[i] = u.candidates[0]
	u.candidates[0] = addr
	u.found = true
}

// searchRates asks for the status at each rate. A unit that has just been
// powered locks on to the rate of the first initialise and may ignore all else
// until then (3.1.1), so initialise goes out at the fastest rate, and at another
// only where the unit is known to listen.
func (u *Unit) searchRates() error {
	conn := u.link.conn
	fastest := slices.Max(conn.Rates(Rates))
	triedBlind := false

	err := conn.FindRate(Rates, func(rate int) error {
		_, err := u.Do(probeCommand())
		switch {
		case errors.Is(err, drivers.ErrRestarted):
			return u.initialiseAt(fastest, rate)
		case !linkfault.LinkFailed(err):
			u.preferFirstRate(rate)
			return nil
		case !errors.Is(err, linkfault.ErrSilent):
			return err
		case rate == fastest && !u.link.garbled:
			// Where there is noise this waits until last: one stray 06
			// would hold the search for initialise's whole limit.
			triedBlind = true
			return u.initialiseIfSilent(fastest)
		}
		return err
	})
	if triedBlind || !errors.Is(err, linkfault.ErrSilent) {
		return err
	}
	return u.initialiseIfSilent(fastest)
}

// initialiseIfSilent follows a status that drew no answer. Where an answer to
// initialise would count as a restart, it asks for the status again in the same
// turn, since whatever hid the unit may have ended while others had the line.
func (u *Unit) initialiseIfSilent(rate int) (err error) {
	if !u.bootsSilent {
		return u.initialiseBlind(rate)
	}
	conn := u.link.conn
	conn.Hold(func() {
		conn.SetRate(rate)
		_, statusErr := u.Do(probeCommand())
		if linkfault.LinkFailed(statusErr) {
			err = u.initialiseBlind(rate)
		}
	})
	return err
}

// probeCommand is a status request that is sent only once, as silence is likely.
func probeCommand() Command {
	status := statusCommand
	status.Policy = frame.Probe
	return status
}

// preferFirstRate follows an answer at some rate. A unit that is locked to none
// answers at any, and may have come back in the middle of the search. It would
// then hold a shared line at a rate that its neighbours do not hear.
func (u *Unit) preferFirstRate(answered int) {
	conn := u.link.conn
	first := conn.Rates(Rates)[0]
	if answered == first || !conn.Shared() {
		return
	}
	conn.SetRate(first)
	if _, err := u.Do(probeCommand()); linkfault.LinkFailed(err) {
		conn.SetRate(answered)
	}
}

// initialiseBlind follows silence. An answer may only mean that the cable has
// just come back, or that a card has finished coming in. So it counts as a
// restart only in a unit that was first found this way, has never said B0, and
// has no such excuse.
func (u *Unit) initialiseBlind(rate int) error {
	excused := time.Now().Before(u.excusedTill)
	if err := u.initialiseAt(rate); err != nil {
		return err
	}
	if u.link.overtaken {
		return nil // It was never silent: the link is slow, and the status came late.
	}
	if !u.found {
		u.bootsSilent = true
	}
	if u.bootsSilent && !excused && u.sighting.mayHaveCardInside() {
		u.info.Fresh = true
	}
	return nil
}

// initialiseAt stops at the first of the rates at which the unit answers.
func (u *Unit) initialiseAt(rates ...int) error {
	var err error
	for _, rate := range slices.Compact(rates) {
		u.link.conn.SetRate(rate)
		err = u.initialiseUnlessRefused(frame.Probe)
		if !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	return err
}

// noteSilence excuses a silence that begins while no card is inside. Whatever is
// there afterwards is then a new customer's, even after a brief power cut.
func (u *Unit) noteSilence(c Command) {
	if u.isSilent {
		return
	}
	u.isSilent = true
	u.excusedTill = time.Time{}
	if u.sighting.status.Card != drivers.Inside && c.Policy != frame.Motion {
		u.excusedTill = time.Now().Add(longestEntry)
	}
}

// noteRestart takes in error B0, which will not come again after an initialise
// whose reply is lost.
func (u *Unit) noteRestart() {
	if u.initialised {
		u.refusal = nil // It was at work in spite of that, so this is a new restart.
	}
	u.info.Fresh = true
	u.initialised = false
	u.bootsSilent = false
}
