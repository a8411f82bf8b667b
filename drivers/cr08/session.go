package cr08

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// The task flag of a card command (7.6). Between START and FINISH the reader
// keeps to one card, and looks for no other.
const (
	flagAuto   = 0x00 // the command stands alone
	flagStart  = 0x01
	flagFinish = 0x02
)

// finishData carries FINISH, which is only a flag, on a SELECT of no name.
var finishData = []byte{flagFinish, 0x00, 0xA4, 0x04, 0x00, 0x00}

// Waits for the answer to FINISH.
const (
	// finishLimit is ample for a SELECT, and for finding that there is no card.
	finishLimit = 3 * time.Second
	// briefFinishLimit is for when silence is the likely outcome.
	briefFinishLimit = 500 * time.Millisecond
)

// finishOutcome is what FINISH has shown of the card.
type finishOutcome int

const (
	noCPUCard      finishOutcome = iota
	answeredAtOnce               // by the card of the session, if one was open
	settledLater                 // answered or refused at a later try, for whichever card was there by then
)

// finish ends any session. It fails only if the link does.
//
// Silence may mean that the request was lost, which would leave the reader
// blind, or that this firmware says nothing when no card does. So it is sent
// again, and after that a reader that is otherwise well has no CPU card.
func (r *reader) finish() (finishOutcome, error) {
	limit := finishLimit
	if r.silentWithoutCard {
		limit = 2 * briefFinishLimit
	}
	r.started = true
	outcome := answeredAtOnce
	answered, err := r.sendFinish(limit)
	for range r.finishRepeats() {
		if errors.Is(err, drivers.ErrOutcomeUnknown) {
			outcome = settledLater
			answered, err = r.sendFinish(briefFinishLimit)
		}
	}
	if errors.Is(err, drivers.ErrOutcomeUnknown) {
		err = r.checkHealth()
		r.silentWithoutCard = r.silentWithoutCard || err == nil
		outcome = noCPUCard
	}
	if err != nil {
		return noCPUCard, err
	}
	r.started = false
	if !answered && outcome == answeredAtOnce {
		return noCPUCard, nil
	}
	return outcome, nil
}

// finishRepeats insists, unless silence is known to be this reader's habit.
func (r *reader) finishRepeats() int {
	if r.silentWithoutCard {
		return 1
	}
	return 3
}

func (r *reader) sendFinish(limit time.Duration) (answered bool, err error) {
	answer, err := r.do(request{
		cmd: cmdAPDU, data: finishData, limit: min(r.config.Timeout, limit),
		sent: line.Plain, received: line.StatusWord,
	}, cardGone)
	return len(answer) >= 2, linkfault.IgnoreRefusal(err)
}

// endSession finishes an open session. The reader has been blind since START,
// so only an answer within the session shows that its card is still the one there.
func (r *reader) endSession() error {
	if !r.started {
		return nil
	}
	lease := &r.link.lease
	visit := r.sessionVisit
	outcome, err := r.finish()
	if outcome != answeredAtOnce {
		lease.endVisit(visit)
	} else if lease.visit == visit {
		lease.renew()
	}
	return err
}
