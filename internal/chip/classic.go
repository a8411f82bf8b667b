package chip

import "github.com/ifd-crt/ifd-crt/drivers"

// The rules of a Mifare Classic are those of NXP's MF1S50 data sheet, 8.6 and 8.7.

// ClassicKinds lists the kinds of Mifare Classic, from the smallest.
var ClassicKinds = []drivers.Kind{drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K}

// ClassicOfSize returns the kind of Classic that has this many bytes, or "".
func ClassicOfSize(size int) drivers.Kind {
	for _, kind := range ClassicKinds {
		if Of(kind).Size == size {
			return kind
		}
	}
	return ""
}

// Trailer is a sector's last block: key A, the access bytes and key B.
type Trailer [drivers.BlockSize]byte

// Where the keys lie in a trailer.
const (
	KeyAOffset = 0
	KeyBOffset = 10
)

// KeyA returns the trailer's first key.
func (t Trailer) KeyA() drivers.Key {
	return drivers.Key{Bytes: [drivers.KeySize]byte(t[KeyAOffset:])}
}

// KeyB returns the trailer's second key.
func (t Trailer) KeyB() drivers.Key {
	return drivers.Key{B: true, Bytes: [drivers.KeySize]byte(t[KeyBOffset:])}
}

// Access returns the bytes between the keys.
func (t Trailer) Access() Access { return Access(t[drivers.KeySize:KeyBOffset]) }

// Access is a trailer's three access bytes and its spare one. They hold a
// condition for each of the sector's four groups of blocks.
type Access [4]byte

// trailerGroup is the last group, which is the trailer alone.
const trailerGroup = 3

// bits returns C1, C2 and C3, each with one bit for each group.
func (a Access) bits() (c1, c2, c3 byte) { return a[1] >> 4, a[2] & 0x0F, a[2] >> 4 }

// Consistent reports whether each access bit is stored with its complement.
// A card that is given anything else blocks the sector for ever.
func (a Access) Consistent() bool {
	c1, c2, c3 := a.bits()
	return a[0] == ^(c2<<4|c1) && a[1]&0x0F == c3^0x0F
}

// condition returns the bits C1 C2 C3 of one group.
func (a Access) condition(group int) byte {
	bitOf := func(bits byte) byte { return bits >> group & 1 }
	c1, c2, c3 := a.bits()
	return bitOf(c1)<<2 | bitOf(c2)<<1 | bitOf(c3)
}

// ShowsKeyB reports whether key B is plain data, and so of no use as a key.
func (a Access) ShowsKeyB() bool { return a.condition(trailerGroup) <= 0b010 }

// MayWriteData reports whether a key may write one of the sector's data blocks.
func (a Access) MayWriteData(block drivers.Block, key drivers.Key) bool {
	blocksPerGroup := block.Trailer().Offset() / trailerGroup
	switch a.condition(block.Offset() / blocksPerGroup) {
	case 0b000:
		return true
	case 0b100, 0b110, 0b011:
		return key.B
	}
	return false
}

// MayWriteTrailer says which parts of the trailer a key may change.
func (a Access) MayWriteTrailer(key drivers.Key) (keys, access bool) {
	switch a.condition(trailerGroup) {
	case 0b000:
		return !key.B, false
	case 0b001:
		return !key.B, !key.B
	case 0b100:
		return key.B, false
	case 0b011:
		return key.B, key.B
	case 0b101:
		return false, key.B
	}
	return false, false
}
