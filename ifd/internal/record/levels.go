package record

import (
	"cmp"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// levels is how full the stacker and the bin are. A level that nothing tells is empty.
type levels struct {
	Stacker drivers.Level `json:"stacker,omitempty"`
	Bin     drivers.Level `json:"bin,omitempty"`
}

// A sensor that flickers must not flood the log or wear out the disk. So after
// maxBurst events of levels, the next waits until burstTime is over.
const (
	maxBurst  = 20
	burstTime = 10 * time.Minute
)

type burst struct {
	began  time.Time
	events uint64
}

// NoteSensors takes the levels in a reader's status.
func (r *Record) NoteSensors(stacker, bin drivers.Level) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sensed = levels{stacker, bin}
	if time.Since(r.burst.began) >= burstTime {
		r.burst = burst{began: time.Now()}
	}
	if r.burst.events < maxBurst {
		before := r.totals.Last
		r.announceLevelsLocked("")
		r.burst.events += r.totals.Last - before
	}
}

// Refill notes how many cards the stacker now holds. With no count, it holds as
// many as after the last refill.
func (r *Record) Refill(count *int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals.Refill = cmp.Or(count, r.totals.Refill)
	r.totals.Stock = r.totals.Refill
	r.announceLevelsLocked(control.ByVerb)
	r.changedLocked()
}

// BinEmptied starts the bin's count again.
func (r *Record) BinEmptied() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals.InBin = 0
	r.announceLevelsLocked(control.ByVerb)
	r.changedLocked()
}

func (r *Record) countCardLocked(kind control.EventKind) {
	if kind == control.Captured {
		r.totals.InBin++
	}
	if kind == control.Dispensed && r.totals.Stock != nil {
		r.totals.Stock = new(max(*r.totals.Stock-1, 0))
	}
}

// levelsLocked lets a threshold overrule a sensor, except one that says that
// the machine can't go on. Only a sensor can tell that the stacker is empty.
func (r *Record) levelsLocked() levels {
	current := r.sensed
	stock, threshold := r.totals.Stock, r.config.StockLow
	if stock != nil && threshold != nil && current.Stacker != drivers.Empty {
		current.Stacker = drivers.OK
		if *stock <= *threshold {
			current.Stacker = drivers.Low
		}
	}
	if r.config.BinCapacity > 0 && current.Bin != drivers.Full {
		current.Bin = drivers.OK
		if r.totals.InBin >= r.config.BinCapacity {
			current.Bin = drivers.Full
		}
	}
	return current
}

func (r *Record) announceLevelsLocked(cause control.Cause) {
	current := r.levelsLocked()
	r.announceLocked(control.Stacker, &r.totals.Levels.Stacker, current.Stacker, cause)
	r.announceLocked(control.Bin, &r.totals.Levels.Bin, current.Bin, cause)
}

// announceLocked makes an event of a level that differs from the last one. A new
// record takes all to be well.
func (r *Record) announceLocked(kind control.EventKind, last *drivers.Level, level drivers.Level, cause control.Cause) {
	if level == "" || level == cmp.Or(*last, drivers.OK) {
		return
	}
	*last = level
	r.addLocked(control.Event{Event: kind, Cause: cause, Detail: control.Message(level)})
	r.changedLocked()
}
