package apdu

import (
	"errors"
	"math/bits"
	"slices"
)

// Limits of an answer to reset (ISO 7816-3, 8.2.1).
const (
	MinATR        = 2
	MaxATR        = 33
	MaxHistorical = 15
)

// Why some bytes are not an answer to reset.
var (
	ErrNotATR      = errors.New("an ATR has 2 to 33 bytes and starts with 3B or 3F")
	ErrATRLength   = errors.New("the ATR is not as long as it announces")
	ErrATRChecksum = errors.New("the ATR's check byte is wrong")
)

// ATR is what an answer to reset says.
type ATR struct {
	// Protocols are those offered, as n for T=n, the default first. A card
	// in specific mode (TA2) offers one.
	Protocols  []int
	Historical []byte
}

// The first byte of an ATR names one of two conventions.
const directConvention, inverseConvention = 0x3B, 0x3F

// ParseATR follows ISO 7816-3, 8.2. Some cards in use get their length or
// check byte wrong, so with those errors the result holds what could be read.
func ParseATR(b []byte) (ATR, error) {
	if len(b) < MinATR || len(b) > MaxATR {
		return ATR{}, ErrNotATR
	}
	if b[0] != directConvention && b[0] != inverseConvention {
		return ATR{}, ErrNotATR
	}
	header := readInterfaceBytes(b)
	start := header.end
	end := start + int(b[1]&0x0F)
	atr := ATR{Protocols: header.protocols(), Historical: b[min(start, len(b)):min(end, len(b))]}
	if header.hasCheckByte() {
		end++
	}
	switch {
	case len(b) != end:
		return atr, ErrATRLength
	case header.hasCheckByte() && xor(b[1:]) != 0:
		return atr, ErrATRChecksum
	}
	return atr, nil
}

// interfaceBytes is what an ATR says before its historical bytes.
type interfaceBytes struct {
	named    []int // the protocol in each TD byte
	specific []int // the one in TA2, if that is there
	end      int   // where the historical bytes start
}

// readInterfaceBytes walks the groups of TA, TB, TC and TD. The high four bits
// of T0, and then of each TD, say which bytes the next group has.
func readInterfaceBytes(b []byte) interfaceBytes {
	const hasTA, hasTD = 0x10, 0x80
	var header interfaceBytes
	indicatorAt := 1
	for group := 1; ; group++ {
		indicator := b[indicatorAt]
		first := indicatorAt + 1
		header.end = first + bits.OnesCount8(indicator>>4)
		if group == 2 && indicator&hasTA != 0 && first < len(b) {
			header.specific = []int{int(b[first] & 0x0F)}
		}
		if indicator&hasTD == 0 || header.end > len(b) {
			return header
		}
		indicatorAt = header.end - 1
		header.named = append(header.named, int(b[indicatorAt]&0x0F))
	}
}

func (h interfaceBytes) protocols() []int {
	const globalBytes = 15 // T=15 is no protocol
	if h.specific != nil {
		return h.specific
	}
	var offered []int
	for _, protocol := range h.named {
		if protocol != globalBytes && !slices.Contains(offered, protocol) {
			offered = append(offered, protocol)
		}
	}
	if offered == nil {
		return []int{0}
	}
	return offered
}

// hasCheckByte reports whether the ATR names anything but T=0.
func (h interfaceBytes) hasCheckByte() bool {
	return slices.ContainsFunc(h.named, func(protocol int) bool { return protocol != 0 })
}

// ContactlessATR builds the ATR that stands for a contactless card (PC/SC
// Part 3, 3.1.3.2.3), from the first 15 of its historical bytes.
func ContactlessATR(historical []byte) []byte {
	historical = historical[:min(len(historical), MaxHistorical)]
	atr := []byte{directConvention, 0x80 | byte(len(historical)), 0x80, 0x01} // it offers T=0 and T=1
	atr = append(atr, historical...)
	return append(atr, xor(atr[1:]))
}

func xor(b []byte) (sum byte) {
	for _, c := range b {
		sum ^= c
	}
	return sum
}
