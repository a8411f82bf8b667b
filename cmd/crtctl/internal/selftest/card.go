package selftest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// checkCard reads the card inside in every way that the reader has.
func (r *run) checkCard() {
	r.checkStripe()
	if has[drivers.Mover](r.reader) && !r.allowed("Read the card? The reader may shift it inside, to its contacts, antenna or scanner.") {
		r.show("activate", Skipped, "declined")
		return
	}
	r.checkSides(func() {})
	if has[drivers.Scanner](r.reader) {
		_ = r.check("barcode", drivers.ErrReadFailed)
	}
}

// checkStripe reports whether the card has a recorded one.
func (r *run) checkStripe() (recorded bool) {
	if !has[drivers.StripeReader](r.reader) {
		return false
	}
	err := r.check("magstripe", drivers.ErrReadFailed)
	if errors.Is(err, drivers.ErrReader) {
		r.contradict(trackPackets, "%v", err)
	}
	if err != nil {
		return false
	}
	r.confirm(trackPackets, "%s", r.summary)

	first := r.data
	if r.isOpen(tracksComplete) {
		r.pause(time.Second)
		if r.do("magstripe") && len(first)+len(r.data) > 0 {
			r.settle(tracksComplete, bytes.Equal(first, r.data), "%d characters at once, and %d a second later", len(first), len(r.data))
		}
	}
	return len(r.data) > 0
}

// checkSides activates the card on each side, reads it, and calls more while it is active.
func (r *run) checkSides(more func()) {
	var contactErr error
	for _, side := range r.device.Model.Interfaces {
		if r.stopped() || !r.device.Card.Tries(side) {
			continue
		}
		request := "activate " + string(side)
		evidence, err := r.try(request)
		r.judgeActivation(side, err)
		r.judge(request, evidence, err, drivers.ErrMute)
		if side == drivers.Contact {
			contactErr = err
		} else {
			err = r.judgeAntennaAfterContacts(contactErr, err)
		}
		if err == nil {
			r.useCard(more)
		}
	}
}

// judgeActivation looks at the frames of an activation, which may have failed.
func (r *run) judgeActivation(side drivers.Interface, err error) {
	if errors.Is(err, drivers.ErrOutcomeUnknown) {
		r.contradict(timeLimits, "an activation got no reply in time")
	}
	r.seen.activation = r.seen.activation || err == nil
	switch link := r.device.Model.Link; {
	case link == linkF2 && side == drivers.Contact:
		r.judgeDetection(err)
	case link == linkF2:
		r.judgeContactlessData()
	case link == linkCRT310 && side == drivers.Contact && err == nil && r.card.Info().Kind == drivers.CPU:
		if r.sent(0x37, '0', '0') {
			r.contradict(bareColdReset, "the card answered only the cold reset with the mode byte")
		}
		r.confirm(bareColdReset, "the card answered it")
	}
}

func (r *run) judgeDetection(err error) {
	code := r.dataOf(0x50, '0')
	isMemoryCard := len(code) == 2 && code[0] >= '2'
	switch {
	case !isMemoryCard:
	case errors.Is(err, drivers.ErrMute):
		r.contradict(detectionCodes, "a card with the code %+q did not answer as that kind", code)
	case err == nil:
		question := fmt.Sprintf("The reader took the card that it read for a %s. Is it one?", r.card.Info().Kind)
		r.postpone(func() { r.askAbout(detectionCodes, question) })
	}
}

func (r *run) judgeContactlessData() {
	data := r.dataOf(0x60, '0')
	switch {
	case len(data) == 0:
	case data[0] == 'B':
		const atqbSize, atqbStart = 12, 0x50
		r.settle(atqbLayout, len(data) > atqbSize && data[1] == atqbStart, "it came as % X", data)
	case data[0] == 'A' && r.card != nil:
		raw := r.card.Info().ATS
		ats, err := apdu.ParseATS(raw)
		if err != nil {
			r.contradict(atsLayout, "%d bytes follow the SAK, and are no ATS", len(raw))
			return
		}
		r.confirm(atsLayout, "it came as % X, and is read as % X", raw, ats.Bytes)
	}
}

// judgeAntennaAfterContacts weighs the two sides' outcomes, and returns the
// antenna's, which it may have tried again.
func (r *run) judgeAntennaAfterContacts(contactErr, err error) error {
	if contactErr == nil {
		return err
	}
	if err == nil {
		if !errors.Is(contactErr, drivers.ErrUnsupported) {
			r.settle(noChipErrors, errors.Is(contactErr, drivers.ErrMute), "%v", contactErr)
		}
		if r.judgements[noChipErrors].Verdict == Contradicted {
			r.suggest("interface=contactless")
		}
		return nil
	}
	if !isOutOfReach(err) || !r.isOpen(mifareWithContactsDown) || r.stopped() || !r.do("move inside") {
		return err
	}
	if _, err := r.try("activate contactless"); err != nil {
		return err
	}
	r.contradict(mifareWithContactsDown, "the card answered only once the contacts were lifted")
	r.suggest("interface=contactless")
	return nil
}

// isOutOfReach reports whether an activation may have failed for the card's position.
func isOutOfReach(err error) bool {
	return errors.Is(err, drivers.ErrMute) || errors.Is(err, drivers.ErrWrongPosition)
}

// useCard tries what the active card can do without being changed, calls more,
// and powers the card down.
func (r *run) useCard(more func()) {
	info := r.card.Info()
	if has[drivers.Transmitter](r.card) {
		_ = r.check("select")
	} else if r.check("read", drivers.ErrRefused) == nil {
		r.judgeStorageCard(info)
	}
	if has[drivers.WarmResetter](r.card) {
		_ = r.check("warm-reset")
	}
	if r.device.Model.Link == linkCR08 {
		sw := r.sw
		r.postpone(func() { r.judgeCR08Card(info, sw) })
	}
	if !r.stopped() {
		more()
	}
	if r.card != nil {
		r.do("deactivate")
	}
}

// judgeStorageCard follows a read of the card's start.
func (r *run) judgeStorageCard(info drivers.CardInfo) {
	r.seen.storageCard = true
	if slices.Contains([]drivers.Kind{drivers.AT24C128, drivers.AT24C256}, info.Kind) {
		r.confirm(largeI2C, "a %s was read", info.Kind)
	}

	// A Classic's first block begins with its UID, as the card sends it.
	const shortUID = 4
	if r.device.Model.Link != linkCR08 || len(info.UID) != shortUID {
		return
	}
	g := hexNumber
	if r.seen.decimalNumbers {
		g = bigEndianDecimal
	}
	r.settle(g, bytes.HasPrefix(r.data, info.UID), "the number is read as %X, and the card's UID is %X", info.UID, r.data[:shortUID])
}

// judgeCR08Card asks what the card is, since this reader cannot tell.
func (r *run) judgeCR08Card(info drivers.CardInfo, sw uint16) {
	const identitySize = 8
	if len(info.UID) == identitySize {
		r.askAbout(identityNumber, "Is the card an identity card?")
	}
	if info.TypeB {
		r.askAbout(typeBMarker, "The reader marks the card as Type B. Is it one?")
	}
	if info.Kind == drivers.CPU && r.isOpen(onlyCPUAnswers) {
		const question = "The card seems to take APDUs. Is it a CPU card, and not a plain Mifare or another storage card?"
		yes, answered := r.Operator.Ask(question)
		r.seen.cpuCard = r.seen.cpuCard || yes
		if answered && !yes {
			r.contradict(onlyCPUAnswers, "a card that is no CPU card seemed to answer with %04X", sw)
		}
	}
	if r.seen.cpuCard && r.seen.storageCard {
		r.confirm(onlyCPUAnswers, "a CPU card answered it, and a Mifare Classic did not")
	}
}
