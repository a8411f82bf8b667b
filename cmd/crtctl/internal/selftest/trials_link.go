package selftest

import (
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// The commands of these trials, which are the same on both Creator links.
const (
	cmStatus = 0x31
	cmMove   = 0x32
)

// leastBusyTime is how long a unit must go on after our bytes have reached it,
// for it to have been busy when they did. It is more than a USB adapter's delay.
const leastBusyTime = 50 * time.Millisecond

// tryBusyUnit settles the two guesses on which "at most once" rests. While the
// card moves to the gate, it sends NAK and then a status request. The reply
// before the move is the sensors', so that what each draws can be told apart.
func (r *run) tryBusyUnit() {
	if !r.isOpen(busySilence) && !r.isOpen(nakRepeatsCurrent) {
		return
	}
	// The move goes past the driver, so its code must have been seen to work.
	if !r.seen.toGateCode && r.carry(toGate) {
		r.bringBack()
	}
	if !r.seen.toGateCode || !r.await(drivers.Inside, 0) || !r.do("sensors") {
		return
	}
	address, _ := r.addressByte()
	move := f2Reply{address: address, cm: cmMove, pm: '0'}
	status := f2Reply{address: address, cm: cmStatus, pm: '0'}
	sensors := f2Reply{address: address, cm: cmStatus, pm: '1'}
	if !r.do(hexCall("interrupt", f2Request(address, move.cm, move.pm), []byte{nak}, f2Request(address, status.cm, status.pm))) {
		return
	}

	replies := f2Replies(r.data)
	whileBusy := replies[:slices.Index(replies, move)]
	if slices.Contains(replies, sensors) {
		r.contradict(nakRepeatsCurrent, "NAK during a move fetched the reply to the command before it")
	}
	if slices.Contains(whileBusy, status) {
		r.contradict(busySilence, "a status request was answered before the move was")
	}
	// A unit that never answers the request was busy, however soon the move ended.
	if r.busyTime >= leastBusyTime || !slices.Contains(replies, status) {
		r.confirm(nakRepeatsCurrent, "NAK during a move fetched no earlier reply")
		r.confirm(busySilence, "a status request got no answer while the card moved")
	}
	const tooQuick = "the move was over before it could be interrupted"
	r.cannotTell(nakRepeatsCurrent, tooQuick)
	r.cannotTell(busySilence, tooQuick)
	r.bringBack()
}

// tryControlForAnother leaves a reply unacknowledged, addresses another unit,
// which need not exist, and sends NAK.
func (r *run) tryControlForAnother() {
	if !r.isOpen(onlyAddressedHeeds) || r.stopped() || !r.do("status") {
		return
	}
	address, _ := r.addressByte()
	ours := hexCall("send", f2Request(address, cmStatus, '0'))
	another := hexCall("send", f2Request(address^1, cmStatus, '0'))
	askAgain := hexCall("send", []byte{nak})
	ourReply := f2Reply{address: address, cm: cmStatus, pm: '0'}

	if !r.do(ours, askAgain) {
		return
	}
	repeatsForItself := slices.Contains(f2Replies(r.data), ourReply)
	if !r.do(ours, another, askAgain) {
		return
	}
	switch {
	case slices.Contains(f2Replies(r.data), ourReply):
		r.contradict(onlyAddressedHeeds, "it repeated its reply at a NAK that was meant for another unit")
	case repeatsForItself:
		r.confirm(onlyAddressedHeeds, "it heeded its own NAK, and not another unit's")
	default:
		r.cannotTell(onlyAddressedHeeds, "it repeats no reply, even at its own NAK")
	}
	r.do(hexCall("send", []byte{ack}), "status")
}

// tryCommandWithoutENQ offers a CRT-310 two queries, and sees which one ENQ runs.
func (r *run) tryCommandWithoutENQ() {
	if !r.isOpen(commandReplaces) || r.stopped() {
		return
	}
	const pmSensors, pmStatus = 0x2F, '0'
	first := hexCall("send", crt310Request(cmStatus, pmSensors))
	second := hexCall("send", crt310Request(cmStatus, pmStatus))
	if !r.do("status", first, second, hexCall("send", []byte{enq})) {
		return
	}
	ranSecond := hasAt(r.data, framings[linkCRT310].replyCommandAt, []byte{cmStatus, pmStatus})
	r.settle(commandReplaces, ranSecond, "after 31 2F and then 31 30, ENQ drew % X", r.data)
}
