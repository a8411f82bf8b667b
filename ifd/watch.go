package ifd

import (
	"cmp"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	// searchPause follows an attempt to find a reader. A shared line may stretch it.
	searchPause = 500 * time.Millisecond

	// maxFailedPolls in a row mean that the reader is offline. One must not
	// show as a removal, or pcscd would power-cycle a card in use.
	maxFailedPolls = 2

	// A card that has just moved is likely to be followed by more news, so for
	// hurryTime the polls come hurryFactor times as often.
	hurryFactor = 4
	hurryTime   = 2 * time.Second

	// While commands flow whose replies say nothing of the card, a poll gets
	// in between after busyPeriods of its least period, and so its bytes take
	// 1/200 of the line. It does so no more often than minBusyPause.
	busyPeriods  = 50
	minBusyPause = time.Second
)

// watcher is the goroutine that connects to a reader, polls it and runs its timers.
type watcher struct {
	*unit
	isPolling   bool // The last step left the reader online.
	connectedAt time.Time
	period      time.Duration // the shortest that the line allows between polls
	// leastPeriod is the shortest that period has been. It leaves out noise and
	// a link's latency, which would hide a new card for up to a minute.
	leastPeriod time.Duration
}

func (u *unit) watch(alarm line.Alarm) {
	defer close(u.stopped)
	defer alarm.Close()
	w := watcher{unit: u}
	pause := w.step()
	close(u.hasTried)
	for {
		select {
		case <-u.stop:
			return
		case <-u.wakeWatcher:
		case <-alarm.After(pause):
		}
		if w.isPolling {
			u.line.Poll(u.lock, w.poll)
		}
		pause = w.step()
	}
}

func (w *watcher) poll() {
	var err error
	defer w.recoverPanic(&err)
	if !w.online || w.isBusy() {
		return
	}
	err = w.look()
	if err == nil || isClosed(w.stop) {
		return
	}
	w.failedPolls++
	if w.failedPolls >= maxFailedPolls || errors.Is(err, drivers.ErrRestarted) {
		w.disconnect(err)
	}
}

// isBusy reports whether applications are keeping the reader talking, which
// makes a poll needless or too dear. A failed poll is followed up all the same.
func (w *watcher) isBusy() bool {
	isInUse := time.Since(w.usedAt) < max(w.device.Poll, w.period)
	isStatusRecent := time.Since(w.seenAt) < max(busyPeriods*w.leastPeriod, minBusyPause)
	return isInUse && isStatusRecent && w.failedPolls == 0
}

// step does what is due, and returns the pause before the next poll.
func (w *watcher) step() (pause time.Duration) {
	w.lock.Lock()
	defer w.lock.Unlock()
	defer func() { w.isPolling = w.online }()
	pause = searchPause //nolint:wastedassign // This is what a panic leaves.
	var panicked error
	defer w.recoverPanic(&panicked)

	if !w.online {
		// The last connection counts too, or a reader that fails at once would make us spin.
		wait := max(w.line.UntilSearch(), searchPause-time.Since(w.connectedAt))
		if wait > 0 {
			return min(wait, searchPause)
		}
		if err := w.connect(); err != nil {
			return searchPause
		}
		w.connectedAt = time.Now()
	} else if period := w.line.Period(); period > 0 && w.failedPolls == 0 {
		w.period = period
		w.leastPeriod = min(period, cmp.Or(w.leastPeriod, period))
	}
	if w.failedPolls > 0 {
		return time.Millisecond // The next poll decides whether the reader has gone.
	}

	w.moveIfDue()
	_ = w.setGates() // If that fails, the next step tries again.
	w.checkCounters()
	w.probeSAMs() // This comes last, since it may find that the reader has restarted.
	return w.nextPause()
}

func (w *watcher) nextPause() time.Duration {
	schedule := w.schedule()
	pause := max(schedule.poll, w.period)
	if !schedule.deadline.IsZero() {
		pause = min(pause, time.Until(schedule.deadline))
	}
	return pause
}

// schedule is what the watcher's next pause depends on.
type schedule struct {
	poll     time.Duration
	deadline time.Time // of a timer, or zero
}

func (u *unit) schedule() schedule {
	if !u.online {
		return schedule{}
	}
	next := schedule{poll: u.device.Poll}
	switch {
	case u.path.IsClosed():
		next.poll = u.device.ClosedPoll
	case time.Since(u.movedAt) < hurryTime:
		next.poll = u.device.Poll / hurryFactor
	}
	if deadline, isSet := u.path.Deadline(); isSet {
		next.deadline = deadline
	}
	return next
}

// wakeWatcherIfChanged follows a request, which may have brought the watcher's
// next step forward.
func (u *unit) wakeWatcherIfChanged(before schedule) {
	after := u.schedule()
	hasNewDeadline := !after.deadline.IsZero() && (before.deadline.IsZero() || after.deadline.Before(before.deadline))
	if hasNewDeadline || after.poll < before.poll {
		signal(u.wakeWatcher)
	}
}
