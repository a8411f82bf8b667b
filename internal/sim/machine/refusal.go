package machine

import "slices"

// refusal is an error that a test has ordered.
type refusal struct {
	match   Match
	code    byte
	lasting bool
}

// Refuse makes the next matching command fail, unexecuted, with one of the
// vendor's error codes: 0x51 gives "51" on the F2 link, error byte 51 on the
// CRT-310 and status 51 on the CR08.
func (r *Reader) Refuse(match Match, code byte) {
	r.lock()
	defer r.unlock()
	r.unit.refusals = append(r.unit.refusals, &refusal{match: match, code: code})
}

// KeepRefusing is like Refuse, but fails every matching command until stop is called.
func (r *Reader) KeepRefusing(match Match, code byte) (stop func()) {
	r.lock()
	defer r.unlock()
	lasting := &refusal{match: match, code: code, lasting: true}
	r.unit.refusals = append(r.unit.refusals, lasting)
	return func() {
		r.lock()
		defer r.unlock()
		r.unit.withdraw(lasting)
	}
}

// takeRefusal returns the first refusal that applies to cmd, or nil.
func (u *Unit) takeRefusal(cmd Command) *refusal {
	for _, ordered := range u.refusals {
		if !ordered.match.matches(cmd) {
			continue
		}
		if !ordered.lasting {
			u.withdraw(ordered)
		}
		return ordered
	}
	return nil
}

func (u *Unit) withdraw(ordered *refusal) {
	u.refusals = slices.DeleteFunc(u.refusals, func(other *refusal) bool { return other == ordered })
}
