package cr08

import (
	"bytes"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// lease stands in for presence, which the reader cannot report. A card counts
// as present for a while after each sign of it.
type lease struct {
	uid    []byte    // nil if there is no card
	marker byte      // the typed report's first byte, or 0
	sign   time.Time // when the card was last reported, or last answered
	isCPU  bool      // this card has answered an APDU

	visit   int  // changes whenever a card goes, or another takes its place
	swapped bool // it has changed since the last status

	unreadable *drivers.Fault // about a report that held no number, or nil
}

func (l *lease) see(uid []byte, marker byte) {
	if !bytes.Equal(l.uid, uid) {
		l.end()
	}
	l.uid = uid
	l.marker = marker
	l.unreadable = nil
	l.renew()
}

// noteUnreadable keeps the first such report until a number can be read again.
func (l *lease) noteUnreadable(report []byte) {
	if l.unreadable != nil {
		return
	}
	l.unreadable = &drivers.Fault{
		Reason:  drivers.ErrReader,
		Message: fmt.Sprintf("the reader sent a card number that cannot be read, so the card is not shown: check its settings format, output, prefix and suffix; it sent [% X]", report),
	}
}

func (l *lease) renew() { l.sign = time.Now() }

// end forgets the card. The next number begins a new visit, even if it is the same.
func (l *lease) end() {
	if l.uid == nil {
		return
	}
	l.uid = nil
	l.isCPU = false
	l.visit++
	l.swapped = true
}

// endVisit is end, unless another card has come already.
func (l *lease) endVisit(visit int) {
	if l.visit == visit {
		l.end()
	}
}

func (l *lease) runs(hold time.Duration) bool { return l.uid != nil && time.Since(l.sign) < hold }

// typeB goes by the codes of another model's firmware; the manual has only 40.
func (l *lease) typeB() bool { return l.marker == 0x4A || l.marker == 0x4B }
