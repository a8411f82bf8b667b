package dump

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

// Key is a Mifare Classic key.
type Key = dumpfile.Key

var factoryKey = Key{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}

// usualKeys are the factory's, the application directory's, NDEF's, and two that
// tools often write.
var usualKeys = []Key{
	factoryKey,
	{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5},
	{0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7},
	{0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5},
	{},
}

// keyring orders the keys to try. Each wrong one costs an exchange with the
// reader, and most cards have the same few keys in all their sectors.
type keyring struct {
	given  []Key
	worked [2][]Key // as key A and as key B, the latest first
}

// provenKeys returns the keys that have opened a sector, first those that did so
// as this type of key.
func (k *keyring) provenKeys(which keyType) []Key {
	return withoutRepeats(k.worked[which], k.worked[which.other()])
}

// likelyKeys returns the proven keys, and then the usual ones.
func (k *keyring) likelyKeys(which keyType) []Key {
	return withoutRepeats(k.provenKeys(which), usualKeys)
}

// allKeys returns the likely keys, and then the user's.
func (k *keyring) allKeys(which keyType) []Key {
	return withoutRepeats(k.likelyKeys(which), k.given)
}

func (k *keyring) noteWorked(which keyType, key Key) {
	k.worked[which] = withoutRepeats([]Key{key}, k.worked[which])
}

func withoutRepeats(lists ...[]Key) []Key {
	var keys []Key
	seen := map[Key]bool{}
	for _, key := range slices.Concat(lists...) {
		if !seen[key] {
			seen[key] = true
			keys = append(keys, key)
		}
	}
	return keys
}
