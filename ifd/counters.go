package ifd

import (
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// With counters=on, a reader refuses to move a card that would take one of its
// own counters past counterLimit.
const (
	counterLimit   = 999
	counterWarning = 900
)

// counterWatch warns of that in time. It needs no lock.
type counterWatch struct {
	isStale      atomic.Bool // The counters may have changed since they were read.
	isBinEmptied atomic.Bool // The reader's count of its bin is to start again.
	warning      atomic.Pointer[string]
}

// checkCounters runs in the watcher, so that no customer waits for it.
func (u *unit) checkCounters() {
	counting, canCount := u.reader.(drivers.Counting)
	watch := &u.counters
	if !canCount || !u.device.Driver.Counters {
		return
	}
	wasStale := watch.isStale.Swap(false)
	if !wasStale {
		return
	}
	wasBinEmptied := watch.isBinEmptied.Swap(false)
	if wasBinEmptied {
		err := counting.SetCounter("bin", 0)
		if drivers.ReasonOf(err).IsLinkFailure() {
			watch.binEmptied()
			return
		}
	}
	counters, err := counting.Counters()
	if err != nil {
		return // The next move brings another try.
	}

	var warnings []string
	for _, counter := range counters {
		if count, _ := counter.Value.(int); count >= counterWarning {
			warnings = append(warnings, fmt.Sprintf("the reader's %[1]s counter has passed %[2]d, and stops the reader at %[3]d: send counter %[1]s 0",
				counter.Name, counterWarning-1, counterLimit))
		}
	}
	warning := strings.Join(warnings, "; ")
	if warning != "" && warning != watch.currentWarning() {
		u.log.errorf("%s", warning)
	}
	watch.warning.Store(&warning)
}

func (w *counterWatch) binEmptied() {
	w.isBinEmptied.Store(true)
	w.isStale.Store(true)
}

func (w *counterWatch) currentWarning() string {
	if warning := w.warning.Load(); warning != nil {
		return *warning
	}
	return ""
}
