package probe

import (
	"slices"
	"time"
)

// callGap is the pause after each frame of a roll call. A reply is longer than
// a call, so some of it is heard even if the next call talks over it.
const callGap = 6 * time.Millisecond

// callRoll finds the units at those addresses of a shared line. Waiting at each
// silent address would take seconds, so it calls them all in a row, and waits
// only once. When anything answers, it calls the latest addresses singly.
func (f *finder) callRoll(r round, addresses []int) {
	for len(addresses) > 0 {
		called, heard := f.call(r, addresses)
		if !heard {
			return
		}
		suspects := addresses[:called]
		cleared := f.singleOut(r, suspects)
		addresses = slices.Concat(suspects[:called-cleared], addresses[called:])
	}
}

// singleOut calls the suspects one by one from the last, until one answers and
// has been identified. It returns how many it has called.
func (f *finder) singleOut(r round, suspects []int) (called int) {
	for _, addr := range slices.Backward(suspects) {
		called++
		began := time.Now()
		if _, heard := f.call(r, []int{addr}); !heard {
			continue
		}
		delay := f.ear.firstHeard.Sub(began)
		assumed := f.latency
		f.latency = min(max(delay, quickLatency), slowLatency)
		f.identify(r, addr)
		if !f.answered() {
			f.latency = assumed // It was noise, which says nothing of the line.
		}
		break
	}
	return called
}

// call sends the frames of one address after another, until anything is heard.
// It returns how many addresses it got to, and leaves the line quiet.
func (f *finder) call(r round, addresses []int) (called int, heard bool) {
	patience := f.patience()
	f.ear.beginCall(r.baud)
	for _, addr := range addresses {
		called++
		if f.send(r, addr) {
			f.ear.awaitEnd(patience)
			return called, true
		}
	}
	if !f.ear.hears(patience) {
		return called, false
	}
	f.ear.awaitEnd(patience)
	return called, true
}

// send reports whether anything was heard between an address's frames.
func (f *finder) send(r round, addr int) (heard bool) {
	for _, frame := range r.calls(addr) {
		if _, err := f.ear.Write(frame); err != nil {
			return false
		}
		if f.ear.hears(r.timeOf(len(frame)) + callGap) {
			return true
		}
	}
	return false
}
