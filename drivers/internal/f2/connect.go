package f2

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of initialise (3.1.1).
const (
	initialiseCapture = '1'
	initialiseKeep    = '3'
	withCounters      = 4 // added to either
)

// refusalPause follows a refused initialise, each of which may turn the motor.
const refusalPause = time.Minute

// Connect implements [drivers.Reader].
func (u *Unit) Connect() (drivers.Info, error) {
	u.info.Fresh = u.info.Fresh || !u.found // kept until a Connect succeeds
	u.sam, u.gateShut = 0, true             // not every unit tells of a restart
	err := u.find()
	if err == nil && !u.initialised {
		err = u.initialiseUnasked(frame.Repeatable)
	}
	if linkfault.LinkFailed(err) {
		return drivers.Info{}, err
	}
	info := u.info
	if err != nil {
		// Online, it can at least be reset once the fault has been cleared.
		if _, statusErr := u.askStatus(); statusErr != nil {
			return drivers.Info{}, err
		}
		info.Warning = "it refused to initialise: " + err.Error()
	} else if !u.trusted() {
		info.Warning = u.checkFirmware().Error()
	}
	u.info.Fresh = false
	return info, nil
}

// Probe implements [drivers.Model.Probe] for a model with these traits.
func (t *Traits) Probe(conn *line.Conn, addr int) (drivers.Info, bool) {
	u := NewUnit(conn, drivers.Config{Addr: addr}, t)
	if u.find() != nil || !u.initialised && u.Reset() != nil {
		return drivers.Info{}, false
	}
	return u.info, strings.Contains(u.info.Firmware, t.Family)
}

// find searches for the unit's address byte and rate, and initialises it if it
// has restarted.
func (u *Unit) find() (err error) {
	conn := u.link.conn
	candidates := u.candidates
	if u.found && len(candidates) > 2 {
		// Look mostly where it was, and at one other address each time.
		candidates = []byte{candidates[0], candidates[1]}
		u.candidates = slices.Concat(u.candidates[:1], u.candidates[2:], u.candidates[1:2])
	}
	rates := conn.Rates(Rates)
	u.link.impatient = len(candidates) > 1 || len(rates) > 1 || conn.Shared()
	for _, u.link.addr = range candidates {
		if err = u.search(rates); !linkfault.LinkFailed(err) {
			i := slices.Index(u.candidates, u.link.addr)
			u.candidates[0], u.candidates[i], u.found = u.candidates[i], u.candidates[0], true
		}
		if !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	return err
}

// search asks for the status at each rate. A unit that has just been powered
// locks on to the rate of the first initialise and may ignore all else until
// then (3.1.1), so initialise goes out at the fastest rate, and at another only
// where the unit is known to listen.
func (u *Unit) search(rates []int) error {
	fastest, offered := slices.Max(rates), false
	status := statusCommand
	status.Policy = frame.Probe
	for _, rate := range rates {
		u.link.conn.SetRate(rate)
		switch _, err := u.Do(status); {
		case errors.Is(err, drivers.ErrRestarted):
			return u.initialiseAt(fastest, rate)
		case !errors.Is(err, linkfault.ErrSilent):
			return linkfault.IgnoreRefusal(err)
		case rate == fastest && !u.link.garbled:
			// Where there is noise this waits until last: one stray 06
			// would hold the search for initialise's whole limit.
			offered = true
			if err = u.initialiseBlind(fastest); !errors.Is(err, linkfault.ErrSilent) {
				return err
			}
		}
	}
	if offered {
		return linkfault.ErrSilent
	}
	return u.initialiseBlind(fastest)
}

// initialiseBlind follows silence. An answer may only mean that the cable has
// just come back, so it counts as a restart only in a unit that was first found
// this way, and has never said B0.
func (u *Unit) initialiseBlind(rate int) error {
	err := u.initialiseAt(rate)
	if err == nil {
		u.bootsSilent = u.bootsSilent || !u.found
		u.info.Fresh = u.info.Fresh || u.bootsSilent
	}
	return err
}

func (u *Unit) initialiseAt(rates ...int) (err error) {
	for _, rate := range rates {
		u.link.conn.SetRate(rate)
		if err = u.initialiseUnasked(frame.Probe); !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	return err
}

// initialiseUnasked repeats a recent refusal from memory.
func (u *Unit) initialiseUnasked(policy frame.Policy) error {
	if u.refusal != nil && time.Since(u.refusedAt) < refusalPause {
		return u.refusal
	}
	return u.initialise(initialiseKeep, policy)
}

// initialise also shuts the gate, selects the first SAM and clears faults.
func (u *Unit) initialise(pm byte, policy frame.Policy) error {
	if u.config.Counters {
		pm += withCounters
	}
	u.sam, u.gateShut = 0, true
	firmware, err := u.Do(Command{CM: CMInitialise, PM: pm, Policy: policy, Limit: frame.InitialiseLimit, Received: line.Plain})
	if err != nil {
		if policy != frame.Motion && !linkfault.LinkFailed(err) {
			u.refusal, u.refusedAt = err, time.Now()
		}
		return err
	}
	u.initialised, u.refusal, u.powered, u.sam = true, nil, 0, 1
	u.info.Firmware = strings.TrimRight(string(firmware), " \x00")
	return nil
}

// Reset implements [drivers.Resetter].
func (u *Unit) Reset() error { return u.initialise(initialiseKeep, frame.Repeatable) }

func (u *Unit) trusted() bool {
	return u.config.TrustFirmware || slices.Contains(u.traits.Firmwares, u.info.Firmware)
}

// checkFirmware guards the codes that differ between variants: the
// CRT-591-R02 bins the card on the M001's eject, and inverts its entry.
func (u *Unit) checkFirmware() error {
	if u.trusted() {
		return nil
	}
	return decline.Because(drivers.ErrUnknownFirmware,
		"the firmware is %+q, not %s, and may move cards differently: it will not be told to take or let go of one until you have run crtctl selftest and set firmware=trust",
		u.info.Firmware, u.traits.Firmwares[0])
}
