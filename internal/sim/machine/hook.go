package machine

import "slices"

// Hook is something to be done at a chosen command.
type Hook struct {
	unit  *Unit
	after bool
	left  int
	match Match
	do    func()
	fired bool
}

// Before calls do when the reader has accepted the n-th matching command from
// now (1 is the next) and is about to execute it. The line stands still while
// do runs; it may use any control but [Bus.Close].
func (r *Reader) Before(n int, match Match, do func()) *Hook {
	return r.unit.addHook(&Hook{left: n, match: match, do: do})
}

// After is like Before, but calls do when the command has been executed and
// its reply, already composed, is about to be sent.
func (r *Reader) After(n int, match Match, do func()) *Hook {
	return r.unit.addHook(&Hook{after: true, left: n, match: match, do: do})
}

// Fired reports whether the hook has run.
func (h *Hook) Fired() bool {
	h.unit.Bus.lock()
	defer h.unit.Bus.unlock()
	return h.fired
}

// Cancel withdraws a hook that has not run yet.
func (h *Hook) Cancel() {
	u := h.unit
	u.Bus.lock()
	defer u.Bus.unlock()
	u.hooks = slices.DeleteFunc(u.hooks, func(o *Hook) bool { return o == h })
}

func (u *Unit) addHook(h *Hook) *Hook {
	u.Bus.lock()
	defer u.Bus.unlock()
	h.unit = u
	u.hooks = append(u.hooks, h)
	return h
}

func (u *Unit) runHooks(cmd Command, after bool) {
	var due []*Hook
	u.hooks = slices.DeleteFunc(u.hooks, func(h *Hook) bool {
		if h.after != after || !h.match.matches(cmd) {
			return false
		}
		h.left--
		if h.left > 0 {
			return false
		}
		due = append(due, h)
		return true
	})
	for _, h := range due {
		u.Bus.unlocked(h.do)
		h.fired = true
	}
}
