package selftest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// checkLink connects, and judges what the first frames show.
func (r *run) checkLink() error {
	evidence, err := r.try("connect")
	r.judge("connect", evidence, err)
	if err != nil {
		r.lookAtOddRates(err)
		return err
	}
	if r.info.Warning != "" {
		r.show("warning", Skipped, r.info.Warning)
	}
	switch r.device.Model.Link {
	case linkF2:
		r.judgeAutoBaud()
		r.judgeFirmware()
	case linkCRT310:
		r.judgeCRT310()
	case linkCR08:
		r.judgeCR08()
	}

	if r.check("status") != nil {
		return nil
	}
	// The frames themselves show the form of the address and of the status.
	if wire := r.lastCall().Wire; len(wire) > 0 {
		r.show("frames", Passed, strings.Join(wire, "  "))
	}
	r.judgeAddress()
	return nil
}

// oddRates are those at which a CR08 might run, though its driver never tries them.
var oddRates = []int{4800, 2400, 1200, 230400}

func (r *run) lookAtOddRates(connectErr error) {
	if !r.isOpen(usualRates) || !r.choosesRate() || !errors.Is(connectErr, line.ErrSilent) {
		return
	}
	for _, rate := range oddRates {
		if _, err := r.try(fmt.Sprint("probe ", rate)); err == nil {
			r.contradict(usualRates, "it answers at %d baud", rate)
			return
		}
	}
}

// choosesRate reports whether the driver was free to search for the rate.
func (r *run) choosesRate() bool { return r.device.Baud == 0 && line.SetsRate(r.device.Path) }

// judgeAutoBaud follows a connect. A unit that asks to be initialised has not
// been since it was switched on, so no other program can have locked its rate.
func (r *run) judgeAutoBaud() {
	if !r.choosesRate() {
		return
	}
	rate := r.member.Rate()
	const errorAt = 7
	isFresh := slices.ContainsFunc(r.lastCall().Replies(), func(reply []byte) bool { return hasAt(reply, errorAt, []byte("B0")) })
	switch {
	case rate == r.device.Model.Rates[0]:
		r.confirm(autoBaud, "it answers at %d baud", rate)
	case isFresh:
		r.contradict(autoBaud, "a unit that had not been initialised answered only at %d baud", rate)
		r.suggest(fmt.Sprint("baud=", rate))
	}
}

func (r *run) judgeFirmware() {
	// A unit that has refused to initialise has a warning too, but has given no name.
	if !r.device.Driver.TrustFirmware && r.info.Firmware != "" {
		r.settle(knownFirmware, r.info.Warning == "", "it is %+q", r.info.Firmware)
	}
}

func (r *run) judgeCRT310() {
	const readSerial = 0x3A
	serial := r.dataOf(0x30, readSerial)
	if len(serial) > 1 && serial[0] == 'Y' {
		r.settle(serialLength, int(serial[1]) == len(serial)-2, "it came as % X", serial[1:])
	}
	if r.member.Rate() == 57600 {
		r.confirm(rate57600, "it answers at that rate")
	}
}

func (r *run) judgeCR08() {
	const readSettings, sendAPDU, settingsSize = 0xB0, 0xA6, 21
	if line.SetsRate(r.device.Path) {
		r.confirm(usualRates, "it answers at %d baud", r.member.Rate())
	}
	size := len(r.dataOf(readSettings))
	r.settle(settingsLayout, size == settingsSize, "they are %d bytes", size)

	switch {
	case !r.sent(sendAPDU):
	case r.replyTo(sendAPDU) == nil:
		r.contradict(answersWithoutCard, "FINISH got no answer")
	case len(r.dataOf(sendAPDU)) == 0:
		r.confirm(answersWithoutCard, "FINISH was refused at once")
	}
}

// judgeAddress follows a status request.
func (r *run) judgeAddress() {
	address, known := r.addressByte()
	if !known {
		return
	}
	number, form := int(address), "in binary"
	if i := strings.IndexByte("0123456789ABCDEF", address); i >= 0 {
		number, form = i, "as a character"
	}
	r.confirm(addressForm, "address %d is sent %s", number, form)
	r.suggest(fmt.Sprint("addr=", number))
}

// addressByte returns that of the F2 unit that answered the last call.
func (r *run) addressByte() (address byte, known bool) {
	replies := r.lastCall().Replies()
	if r.device.Model.Link != linkF2 || len(replies) == 0 {
		return 0, false
	}
	return replies[len(replies)-1][1], true
}

func (r *run) judgeReaction() {
	link := r.member.Link()
	if link.Echo {
		r.show("echo", Passed, "the line echoes what is sent, and the handler discards that")
	}
	latency := link.Latency.Round(time.Millisecond)
	switch {
	case r.device.Latency != 0:
	case line.IsNetwork(r.device.Path):
		r.cannotTell(reactionTime, fmt.Sprintf("a round trip takes %v, but that includes the network's share", latency))
	default:
		r.settle(reactionTime, latency <= 60*time.Millisecond, "a round trip takes %v beyond its bytes", latency)
	}
}

func (r *run) checkReports() {
	if has[drivers.Describer](r.reader) && r.check("describe") == nil {
		version := r.field("software")
		r.settle(versionCommand, version != nil, "the version is %+q", fmt.Sprint(version))
	}
	if has[drivers.Sensing](r.reader) && r.check("sensors") == nil {
		count := len(r.fields)
		r.settle(sensorCount, count == 8 || count == 10, "it has %d", count)
	}
	if has[drivers.Counting](r.reader) {
		_ = r.check("counters")
	}
	if has[drivers.Configurable](r.reader) && r.check("settings") == nil {
		r.seen.decimalNumbers = r.field("format") == "decimal"
	}
}

func (r *run) checkSignals() {
	if has[drivers.Lamp](r.reader) && r.signal("light on", "Did the reader's light come on?") {
		r.do("light off")
	}
	if has[drivers.Buzzer](r.reader) {
		r.signal("beep", "Did the reader beep?")
	}
}

// signal reports whether the reader took the request.
func (r *run) signal(request, question string) bool {
	if r.stopped() || !r.do(request) {
		return false
	}
	r.witness(request, "", question)
	return true
}
