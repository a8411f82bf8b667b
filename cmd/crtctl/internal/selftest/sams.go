package selftest

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// socket is a SAM socket that the user has named a voltage for.
type socket struct {
	number  int
	voltage drivers.Voltage
}

func (s socket) activate() string { return fmt.Sprintf("activate sam %d at %s", s.number, s.voltage) }

func (s socket) use() string { return fmt.Sprint("use-sam ", s.number) }

// checkSAMs powers no socket but at a voltage that the user has named for it.
// Too high a one can destroy a SAM, and no reader can tell what a socket holds.
func (r *run) checkSAMs() {
	if r.device.Model.SAMs == 0 || r.stopped() {
		return
	}
	sockets := r.chooseSockets()
	if len(sockets) == 0 {
		r.show("sams", Skipped, "no voltage was named for them; sam-voltage in the DEVICENAME does that")
		return
	}
	var filled []socket
	for _, s := range sockets {
		if r.checkSocket(s) {
			filled = append(filled, s)
		}
	}
	if len(filled) >= 2 && !r.stopped() {
		r.checkTwoSAMs(filled[0], filled[1])
	}
	r.suggestSAMs(filled)
}

func (r *run) chooseSockets() []socket {
	count := cmp.Or(r.device.SAMs, len(r.device.SocketVoltages), r.device.Model.SAMs)
	var sockets []socket
	if r.device.SAMVoltageGiven {
		for n := 1; n <= count; n++ {
			sockets = append(sockets, socket{number: n, voltage: r.device.Target(n).Voltage})
		}
		return sockets
	}
	if !r.agreed("Try the SAM sockets? You must know each SAM's voltage, since too high a one can destroy it.") {
		return nil
	}
	var choices []string
	for _, voltage := range r.device.Model.SAMVoltages {
		choices = append(choices, string(voltage))
	}
	for n := 1; n <= count; n++ {
		volts := r.Operator.Choose(fmt.Sprintf("How many volts for socket %d? No answer leaves it without power.", n), choices)
		if volts != "" {
			sockets = append(sockets, socket{number: n, voltage: drivers.Voltage(volts)})
		}
	}
	return sockets
}

// checkSocket reports whether a SAM answered.
func (r *run) checkSocket(s socket) bool {
	if r.stopped() {
		return false
	}
	excuses := []drivers.Reason{drivers.ErrMute, drivers.ErrNoCard}
	if r.device.SAMs == 0 {
		excuses = append(excuses, drivers.ErrBadRequest) // The unit may have fewer sockets than its model can.
	}
	evidence, err := r.try(s.activate())
	r.judge(fmt.Sprint("activate sam ", s.number), evidence, err, excuses...)
	switch {
	case err == nil:
		r.useCard(r.tryLongAnswer)
	case errors.Is(err, drivers.ErrMute):
		r.confirm(emptySocket, "socket %d was refused", s.number)
	case r.lost && r.isOpen(emptySocket) && r.reconnect():
		r.contradict(emptySocket, "socket %d got no reply, though the reader is there", s.number)
	}
	return err == nil
}

// tryLongAnswer asks the active SAM for a challenge of 256 bytes.
func (r *run) tryLongAnswer() {
	if !r.isOpen(samAnswerLimit) {
		return
	}
	_, err := r.try("apdu 0084000000")
	switch {
	case errors.Is(err, drivers.ErrCardLost):
		r.confirm(samAnswerLimit, "the reader did not pass on a challenge of 256 bytes")
	case err == nil && len(r.data) > 255:
		r.contradict(samAnswerLimit, "%d bytes came", len(r.data))
	}
}

func (r *run) checkTwoSAMs(first, second socket) {
	if !r.do(first.activate(), second.activate()) {
		return
	}
	if r.isOpen(samOffCutsAll) && r.do("raw 4A31", first.use()) {
		r.askFirstSAM(samOffCutsAll, false)
	}
	if r.isOpen(samsStayPowered) && r.do(first.use()) {
		r.askFirstSAM(samsStayPowered, true)
	}
	r.do(first.use(), "deactivate", second.use(), "deactivate")
}

// askFirstSAM settles a guess by whether the SAM in use still has power.
func (r *run) askFirstSAM(g *guess, expectPower bool) {
	_, err := r.try("select")
	switch {
	case err == nil:
		r.settle(g, expectPower, "the first SAM still answered")
	case !r.lost:
		r.settle(g, !expectPower, "the first SAM no longer answered")
	}
}

// suggestSAMs gives a slot to each socket up to the last with a SAM. The handler
// powers all of those, so the others among them get the lowest voltage.
func (r *run) suggestSAMs(filled []socket) {
	if len(filled) == 0 {
		return
	}
	all := r.device.Model.SAMVoltages
	voltages := make([]string, max(filled[len(filled)-1].number, r.device.SAMs))
	for i := range voltages {
		voltages[i] = string(all[len(all)-1])
	}
	for _, s := range filled {
		voltages[s.number-1] = string(s.voltage)
	}
	r.suggest(fmt.Sprint("sams=", len(voltages)))
	if !r.device.SAMVoltageGiven {
		r.suggest("sam-voltage=" + strings.Join(voltages, "/"))
	}
}
