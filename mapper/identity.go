package mapper

import (
	"bytes"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// A customer can swap cards faster than a reader's sensors are read. A reset
// would then wake the new card for a program that still means the old one, so
// every activation checks that the card is the one that was inserted.

var errSwapped = drivers.ErrCardLost.With("another card has taken the card's place: connect again")

// activate powers the card from cold, and fails if it has become another.
func (s *Slot) activate(target drivers.Target) (drivers.Card, error) {
	card, err := s.config.Reader.Activate(target)
	if err != nil {
		return nil, err
	}
	now := card.Info()
	before, seen := s.identities[now.Interface]
	if seen && before.TypeB && now.TypeB && !bytes.Equal(before.UID, now.UID) {
		return s.activateIfRandom(card, before, target)
	}
	if seen && !s.isSameCard(before, now) {
		return nil, s.reject(card)
	}
	if !seen && hasPartialUID(now) {
		s.config.Log("the card has a 7-byte UID, and the reader gives only its first three bytes, as %X: many cards share that, so do not use it as an identity", now.UID)
	}
	if s.identities == nil {
		s.identities = map[drivers.Interface]drivers.CardInfo{}
	}
	s.identities[now.Interface] = now
	s.headerWritten = false
	return card, nil
}

func (s *Slot) isSameCard(before, now drivers.CardInfo) bool {
	sameUID := bytes.Equal(before.UID, now.UID) || hasRandomUID(before) && hasRandomUID(now)
	sameATR := bytes.Equal(before.ATR, now.ATR) || s.headerWritten
	return sameUID && sameATR && isSameProduct(before, now)
}

// hasRandomUID reports whether a Type A card says that it draws a new UID
// whenever it gets power (ISO 14443-3, 6.5.4).
func hasRandomUID(info drivers.CardInfo) bool {
	const singleSize, randomMark = 4, 0x08
	return !info.TypeB && len(info.UID) == singleSize && info.UID[0] == randomMark
}

// hasPartialUID reports whether a UID is only the first level of a longer one.
// That begins with the cascade tag, which no whole UID may (ISO 14443-3, 6.5.4).
func hasPartialUID(info drivers.CardInfo) bool {
	const singleSize, cascadeTag = 4, 0x88
	return !info.TypeB && len(info.UID) == singleSize && info.UID[0] == cascadeTag
}

func isSameProduct(a, b drivers.CardInfo) bool {
	return a.Kind == b.Kind && a.TypeB == b.TypeB &&
		bytes.Equal(a.SAK, b.SAK) && bytes.Equal(a.ATQA, b.ATQA) && bytes.Equal(a.ATS, b.ATS) &&
		bytes.Equal(a.ATQB[min(afterPUPI, len(a.ATQB)):], b.ATQB[min(afterPUPI, len(b.ATQB)):])
}

// activateIfRandom judges a Type B card whose PUPI has changed. Nothing marks a
// random PUPI, but it changes once more when the card is activated again.
func (s *Slot) activateIfRandom(card drivers.Card, before drivers.CardInfo, target drivers.Target) (drivers.Card, error) {
	changed := card.Info().UID
	if err := card.Deactivate(); err != nil {
		return nil, err
	}
	card, err := s.config.Reader.Activate(target)
	if err != nil {
		return nil, err
	}
	now := card.Info()
	if bytes.Equal(now.UID, changed) || !isSameProduct(before, now) {
		return nil, s.reject(card)
	}
	return card, nil
}

// reject leaves a stranger without power until the slot is told to forget.
func (s *Slot) reject(card drivers.Card) error {
	s.swapped = true
	s.session = session{}
	if err := card.Deactivate(); err != nil {
		return errors.Join(errSwapped, err)
	}
	return errSwapped
}

// resetWarm resets the powered card without cutting its power, if the reader
// and the card can do that, and otherwise from cold.
func (s *Slot) resetWarm(card drivers.WarmResetter) error {
	err := card.WarmReset()
	switch {
	case errors.Is(err, drivers.ErrUnsupported):
		return s.resetCold()
	case errors.Is(err, drivers.ErrMute):
		return s.afterMuteReset()
	case errors.Is(err, drivers.ErrCardLost):
		s.swapped = true // whatever is there now has only just come
		return err
	case err != nil:
		return err
	}
	atr := s.card.Info().ATR
	if bytes.Equal(atr, s.identities[s.info.Interface].ATR) || bytes.Equal(atr, s.warmATR) {
		return s.begin(s.card)
	}

	// A card may answer a warm reset with another ATR, so the cold one decides.
	if err := s.resetColdThenWarm(); err != nil {
		return err
	}
	s.warmATR = s.card.Info().ATR
	return s.begin(s.card)
}

// afterMuteReset tells a card that never answers a warm reset from one that had
// no power because it has only just come, perhaps with the same ATR.
func (s *Slot) afterMuteReset() error {
	err := s.resetColdThenWarm()
	switch {
	case err == nil:
		return s.reject(s.card)
	case errors.Is(err, drivers.ErrMute) && s.card != nil:
		return s.resetCold()
	}
	return err
}

func (s *Slot) resetColdThenWarm() error {
	if err := s.resetCold(); err != nil {
		return err
	}
	card, ok := s.card.(drivers.WarmResetter)
	if !ok {
		return s.reject(s.card)
	}
	return card.WarmReset()
}

// checkStillPowered reads a byte of a memory card before its power is cut. Two
// of one kind look alike, but one that has only just come has no power.
func (s *Slot) checkStillPowered() error {
	card, isMemory := s.card.(drivers.Memory)
	if !isMemory {
		return nil
	}
	_, err := card.Read(0, 1)
	switch {
	case err == nil, isRefusal(err):
		return nil
	case errors.Is(err, drivers.ErrCardLost):
		return s.reject(s.card)
	}
	return err
}
