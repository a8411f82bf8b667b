package cr08

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"math/big"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// settingsStore is the 20 bytes of command B0, in the order of table 6.2.
type settingsStore [20]byte

// Offsets into the store, and the bits of two of its bytes.
const (
	storeBaud     = 0
	storeDevice   = 4
	storeLights   = 8
	storeMode     = 9
	storeHeader   = 10
	storePrefix   = 12
	storeSuffix   = 15
	storeInterval = 18
	storeOutput   = 19

	modeTyped  = 0x80
	modePushed = 0x40
	modeBuzzer = 0x01

	outputHex      = 0x01
	outputDecimal  = 0x02
	outputString   = 0x04
	outputReversed = 0x08
	outputBare     = 0x10
	outputFramed   = 0x20
	outputReserved = 0xC0
)

func bitIf(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func newSettingsStore(s machine.Settings, baud int) (store settingsStore) {
	binary.BigEndian.PutUint32(store[storeBaud:], uint32(baud))
	binary.BigEndian.PutUint32(store[storeDevice:], 1)
	store[storeLights] = 0x84
	store[storeMode] = modeBuzzer | bitIf(s.Typed, modeTyped) | bitIf(s.Pushed, modePushed)
	header := cmp.Or(s.Header, [2]byte{0x55, 0xAA})
	copy(store[storeHeader:], header[:])
	store[storePrefix] = byte(copy(store[storePrefix+1:], s.Prefix))
	store[storeSuffix] = byte(copy(store[storeSuffix+1:], s.Suffix))
	store[storeInterval] = byte(cmp.Or(s.Interval, 2*time.Second) / machine.IntervalUnit)
	store[storeOutput] = outputHex<<s.Format | bitIf(s.Reversed, outputReversed) |
		bitIf(s.Bare, outputBare) | bitIf(!s.Bare, outputFramed)
	return store
}

func (s *settingsStore) valid() bool {
	format := s[storeOutput] & (outputHex | outputDecimal | outputString)
	return s[storePrefix] <= machine.MaxAffix && s[storeSuffix] <= machine.MaxAffix &&
		s[storeOutput]&outputReserved == 0 && format != 0 && format&(format-1) == 0
}

func (s *settingsStore) baud() int { return int(binary.BigEndian.Uint32(s[storeBaud:])) }

func (s *settingsStore) header() []byte { return s[storeHeader:][:2] }

func (s *settingsStore) affix(at int) []byte { return s[at+1:][:s[at]] }

func (s *settingsStore) interval() time.Duration {
	return time.Duration(max(s[storeInterval], 1)) * machine.IntervalUnit
}

// text writes a card's number as these settings ask. A decimal one is
// big-endian, unless the caller says otherwise.
func (s *settingsStore) text(uid []byte, littleEndian bool) []byte {
	number := slices.Clone(uid)
	if s[storeOutput]&outputReversed != 0 {
		slices.Reverse(number)
	}
	switch {
	case s[storeOutput]&outputHex != 0:
		number = hex.AppendEncode(nil, number)
	case s[storeOutput]&outputDecimal != 0:
		if littleEndian {
			slices.Reverse(number)
		}
		number = new(big.Int).SetBytes(number).Append(nil, 10)
	}
	return slices.Concat(s.affix(storePrefix), number, s.affix(storeSuffix))
}
