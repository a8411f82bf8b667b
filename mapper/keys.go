package mapper

import (
	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// loadKey keeps a Mifare key in memory, even one that is meant to persist:
// programs differ in which of the two they ask for.
func (s *Slot) loadKey(c apdu.Command) error {
	const volatile, persistent = 0x00, 0x20
	switch {
	case c.P1 != volatile && c.P1 != persistent:
		return apdu.WrongParameters.Err()
	case len(c.Data) != drivers.KeySize:
		return apdu.BadKeyLength.Err()
	}
	s.keys[c.P2] = [drivers.KeySize]byte(c.Data)
	return nil
}

// key returns a loaded key, or what another maker's reader has in its place.
func (s *Slot) key(keyType, number byte) (key [drivers.KeySize]byte, ok bool) {
	key, ok = s.keys[number]
	if ok || number > 1 {
		return key, ok
	}
	// Identiv loads a key under its type, and then calls it number 1.
	key, ok = s.keys[keyType]
	if ok && number == 1 {
		return key, true
	}
	// The ACR1252U starts with the factory key in both of its places.
	return [drivers.KeySize]byte(erased(drivers.KeySize)), s.speaksACS()
}
