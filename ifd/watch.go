package ifd

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

const (
	// retryPause follows an attempt to find a reader; a shared line may
	// stretch it.
	retryPause = 500 * time.Millisecond

	// maxFailedPolls in a row mean offline. One is not a removal: pcscd would
	// power-cycle a card in use.
	maxFailedPolls = 2

	// maxLostProbes of a SAM socket, while polls succeed, mean that it is at fault.
	maxLostProbes = 2

	// A card that has just moved is likely to be followed by more news, so
	// polls come hurry times as often for hurryFor.
	hurry    = 4
	hurryFor = 2 * time.Second

	// While commands flow whose replies say nothing of the card, a poll gets
	// in between after busyPeriods of its period, and so takes 1/200 of the
	// line, but not more often than minBusyPause.
	busyPeriods  = 50
	minBusyPause = time.Second
)

// watcher is the state of a unit's goroutine.
type watcher struct {
	*unit
	searching bool // the last step left the unit offline
	polled    bool // the last poll was made, and succeeded
	pollErr   error
	connected time.Time
	period    time.Duration // the shortest that the line allows between polls
}

// watch starts with the lock held, and runs until the unit closes.
func (u *unit) watch() {
	defer close(u.done)
	w := watcher{unit: u}
	timer := time.NewTimer(w.step())
	defer timer.Stop()
	for {
		select {
		case <-u.stop:
			return
		case <-u.nudge:
		case <-timer.C:
		}
		if !w.searching {
			u.line.Poll(u.lock, w.poll)
		}
		u.acquire()
		timer.Reset(w.step())
	}
}

// step does what is due, releases the lock, and returns the pause before the
// next step.
func (w *watcher) step() (pause time.Duration) {
	defer w.release()
	var panicked error
	defer func() {
		select {
		case <-w.nudge: // its own: a fault must not make it spin
		default:
		}
		if w.searching = !w.online; panicked != nil {
			pause = retryPause
		}
	}()
	defer w.survive(&panicked)

	if !w.online {
		if wait := w.line.UntilSearch(); wait > 0 {
			return min(wait, retryPause)
		}
		if err := w.line.Search(w.connect); err != nil {
			if !w.stopping() {
				w.outage.note(w.log, err)
			}
			return retryPause
		}
		w.connected = time.Now()
		w.polled, w.pollErr = false, nil
	}
	if w.polled {
		w.period = w.line.Period()
	}
	if w.pollErr != nil {
		return w.pollFailed(w.pollErr)
	}
	w.moveIfDue()
	w.releaseGate()
	w.probeSAMs()

	pause = w.device.Poll
	if time.Since(w.changed) < hurryFor {
		pause /= hurry
	}
	return w.timer.shorten(max(pause, w.period))
}

// busy reports whether applications are keeping the reader talking, which
// makes a poll needless or too dear.
func (w *watcher) busy() bool {
	return time.Since(w.used) < max(w.device.Poll, w.period) &&
		time.Since(w.seen) < max(busyPeriods*w.period, minBusyPause)
}

func (w *watcher) poll() {
	w.polled, w.pollErr = false, nil
	defer w.survive(&w.pollErr)
	if w.online && !w.busy() {
		w.pollErr = w.refresh()
		w.polled = w.pollErr == nil
	}
}

func (w *watcher) pollFailed(err error) time.Duration {
	w.failedPolls++
	if !w.stopping() && (w.failedPolls >= maxFailedPolls || drivers.ReasonOf(err) == drivers.ErrRestarted) {
		w.disconnect(err)
		return retryPause - time.Since(w.connected) // at once, unless that would spin
	}
	return time.Millisecond
}

// probeSAMs activates each socket once, since no reader senses a SAM.
func (w *watcher) probeSAMs() {
	for _, s := range w.slots {
		if !s.unprobed || !w.online {
			continue
		}
		sam, err := w.reader.Activate(s.target())
		if err == nil {
			err = sam.Deactivate()
		}
		level := Info
		if drivers.ReasonOf(err).OfLink() {
			if s.lostProbes++; s.lostProbes < maxLostProbes {
				return // the polls will tell what has become of the reader
			}
			level = Error
		}
		s.unprobed, s.lostProbes = false, 0
		s.presence.set(err == nil)
		if err != nil {
			w.log.printf(level, "SAM %d is taken to be empty: %v", s.sam, err)
		}
	}
}

func (w *watcher) stopping() bool {
	select {
	case <-w.stop:
		return true
	default:
		return false
	}
}
