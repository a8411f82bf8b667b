package cr08

import (
	"bytes"
	"encoding/hex"
	"slices"
)

// uidLengths are ISO 14443's three, and that of an identity card's number.
var uidLengths = []int{4, 7, identityLength, 10}

// A number of any other length within these is believed if a frame's checksum
// vouches for it. A bare one has more likely lost or gained a byte.
const (
	shortestNumber = 3
	longestNumber  = 16
)

func (s *settings) believes(length int) bool {
	if s.bare() {
		return slices.Contains(uidLengths, length)
	}
	return shortestNumber <= length && length <= longestNumber
}

// hearFramedNumber takes in a report, or the reply to a poll (7.2).
func (l *link) hearFramedNumber(r reply) {
	report := r.data()
	var marker byte
	if r.cmd() == cmdTypedPoll && len(report) > 0 {
		marker = report[0]
		report = report[1:]
	}
	if len(report) == 0 {
		return // no card has been read
	}
	if uid := l.settings.parseNumber(report); uid != nil {
		l.lease.see(uid, marker)
		return
	}
	l.lease.end() // whatever was read, it is not the card that was there
	l.lease.noteUnreadable(report)
}

// hearBareNumber reports whether loose bytes were a number, usable or not.
func (l *link) hearBareNumber(report []byte) bool {
	if uid := l.settings.parseNumber(report); uid != nil {
		l.lease.see(uid, 0)
		return true
	}
	text := l.settings.withoutAffixes(report)
	if len(text) < 2*shortestNumber || !isHexDigits(text) {
		return false
	}
	l.lease.noteUnreadable(report)
	return true
}

func isHexDigits(text []byte) bool { return len(bytes.Trim(text, "0123456789abcdefABCDEF")) == 0 }

// parseNumber returns the UID in a report, or nil if it holds none (6.2).
func (s *settings) parseNumber(report []byte) []byte {
	text := s.withoutAffixes(report)
	var uid []byte
	if s[atOutput]&outputDecimal != 0 {
		uid = parseDecimal(text)
	} else {
		uid = s.parseHex(text)
	}
	if s[atOutput]&outputReversed != 0 {
		slices.Reverse(uid)
	}
	return uid
}

// withoutAffixes returns a report that lacks the prefix or the suffix as it is.
func (s *settings) withoutAffixes(report []byte) []byte {
	text, hasPrefix := bytes.CutPrefix(report, s.affix(atPrefix))
	text, hasSuffix := bytes.CutSuffix(text, s.affix(atSuffix))
	if hasPrefix && hasSuffix {
		return text
	}
	return report
}

// parseHex takes hex digits or the bytes themselves: the manual does not say
// which of these its "hex" and "string" outputs are.
func (s *settings) parseHex(text []byte) []byte {
	const singleSize = 4
	if len(text) == singleSize {
		return bytes.Clone(text) // any four bytes can be a UID, hex digits too
	}
	if isHexDigits(text) {
		uid, err := hex.AppendDecode(nil, text)
		if err != nil || !s.believes(len(uid)) {
			return nil
		}
		return uid
	}
	// Eight loose bytes are more likely a UID's digits, one of them damaged.
	damaged := s.bare() && len(text) == 2*singleSize
	if damaged || !s.believes(len(text)) {
		return nil
	}
	return bytes.Clone(text)
}

// parseDecimal gives the shortest UID that holds the number.
func parseDecimal(text []byte) []byte {
	for _, length := range uidLengths {
		if uid, fits := fromDecimal(text, length); fits {
			return uid
		}
	}
	return nil
}
