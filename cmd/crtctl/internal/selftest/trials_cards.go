package selftest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// tryActiveCard runs the trials that suit the spare card that has just been read.
func (r *run) tryActiveCard() {
	info := r.card.Info()
	switch {
	case has[drivers.Classic](r.card):
		r.tryClassic()
		r.tryContactsDown()
	case info.Kind == drivers.SLE4442:
		r.tryProtection()
	case info.Kind == drivers.AT88SC1608:
		r.trySecureCode()
	case info.Kind == drivers.AT88SC102:
		r.tryLastZone(0x9B)
	case info.Kind == drivers.AT88SC1604:
		r.tryLastZone(0x7F5)
	case strings.HasPrefix(string(info.Kind), "24c") && info.Kind != drivers.AT24C01:
		r.tryLongI2CRead()
	case info.Kind == drivers.CPU && r.device.Model.Link == linkCR08:
		r.trySessions()
		r.tryAbandonedSession()
	}
	if info.Interface == drivers.Contactless {
		r.trySleep()
	}
}

// tryClassic touches only a sector that is as the factory left it, and puts back what it changes.
func (r *run) tryClassic() {
	const userByteAt, factoryByte, otherByte = 9, 0x69, 0x42
	if !r.isOpen(trailerWrites) && !r.isOpen(littleEndianValues) {
		return
	}
	_, err := r.try("read-trailer")
	// Key A cannot be read, but it has just opened the sector.
	if err != nil || !bytes.Equal(r.data[drivers.KeySize:], factoryTrailer(factoryByte)[drivers.KeySize:]) {
		r.show("mifare", Skipped, "the card's second sector is not as the factory left it")
		return
	}
	if r.isOpen(littleEndianValues) && r.do("add-one") {
		r.settle(littleEndianValues, binary.LittleEndian.Uint32(r.data) == 1, "%s", r.summary)
	}
	if !r.isOpen(trailerWrites) || r.stopped() {
		return
	}
	_, err = r.try(hexCall("write-trailer", []byte{otherByte}))
	switch {
	case errors.Is(err, drivers.ErrUnsupported), errors.Is(err, drivers.ErrRefused):
		r.contradict(trailerWrites, "%v", err)
	case err == nil && r.do("read-trailer"):
		r.settle(trailerWrites, r.data[userByteAt] == otherByte, "its free byte was set to %02X, and read back as %02X", otherByte, r.data[userByteAt])
		r.do(hexCall("write-trailer", []byte{factoryByte}))
	}
}

func (r *run) tryContactsDown() {
	if !r.isOpen(mifareWithContactsDown) || r.stopped() || !r.do("deactivate", "move contacts") {
		return
	}
	_, err := r.try("activate contactless")
	if err == nil || isOutOfReach(err) {
		r.settle(mifareWithContactsDown, err == nil, "with the contacts down: %s", r.lastCall().Result)
	}
}

// tryProtection protects one byte of an SLE4442 for good, and sees which bit changes, and to what.
func (r *run) tryProtection() {
	// The makers leave this byte free. Its bit is not in the same place when counted from the other end.
	const address, allTries = 30, 0x07
	if !r.isOpen(lowestBitFirst) || !r.do("read-security") {
		return
	}
	if r.data[0]&allTries != allTries || !r.presentFactoryCode(0) || !r.do("read-protection") {
		r.show("protect", Skipped, "the card's code is not the factory's, or it has lost tries")
		return
	}
	before := r.data
	if !r.do(fmt.Sprint("protect ", address), "read-protection") {
		return
	}
	for changed, flag := range r.data {
		if flag == before[changed] {
			continue
		}
		r.settle(lowestBitFirst, changed == address, "protecting byte %d changed the bit that is taken for byte %d's", address, changed)
		isTakenForProtected := flag == 1
		oneIsTakenForProtected := r.device.Driver.ProtectedBit == drivers.ProtectedIs1
		if isTakenForProtected == oneIsTakenForProtected {
			r.contradict(protectedIsZero, "protecting a byte set its bit")
			r.suggest("protected-bit=1")
		}
		r.confirm(protectedIsZero, "protecting a byte cleared its bit")
	}
}

// presentFactoryCode costs a card that has another code one try.
func (r *run) presentFactoryCode(code int) bool {
	_, err := r.try(fmt.Sprint("present ", code))
	return err == nil
}

// trySecureCode sees whether the eighth write password shows the first, as only the secure code does.
func (r *run) trySecureCode() {
	const eighthWritePassword, firstWritePasswordAt, lastFuse = 7, 0x41, 1 << 2
	if !r.isOpen(secureCode) || !r.do("read-fuses") {
		return
	}
	if r.data[0]&lastFuse == 0 || !r.presentFactoryCode(eighthWritePassword) {
		r.cannotTell(secureCode, "the card is not a new one")
		return
	}
	_, err := r.try(fmt.Sprint("read-configuration ", firstWritePasswordAt))
	switch {
	case err == nil && bytes.Equal(r.data, factoryCode):
		r.confirm(secureCode, "it opened the other passwords")
	case !r.lost:
		r.contradict(secureCode, "it was accepted, and did not open the other passwords")
	}
}

// tryLastZone reads the last zone's last byte. Counted from the zone's start,
// that address lies beyond the card's end.
func (r *run) tryLastZone(address int) {
	if !r.isOpen(cardAddresses) {
		return
	}
	_, err := r.try(fmt.Sprint("read-at ", address))
	switch {
	case err == nil:
		r.confirm(cardAddresses, "address %X of the last zone can be read", address)
	case !r.lost:
		r.contradict(cardAddresses, "address %X of the last zone cannot be read: %v", address, err)
	}
}

// tryLongI2CRead asks for a length of 00, which for SLE cards means 256.
func (r *run) tryLongI2CRead() {
	if r.isOpen(i2cLimit) && r.do("raw 543300B0000000") {
		r.settle(i2cLimit, len(r.data) < 256, "a length of 00 drew a reply of %d bytes", len(r.data))
	}
}

// trySleep sees which of the two parameters silences the card.
func (r *run) trySleep() {
	if !r.isOpen(sleepParameter) || r.stopped() {
		return
	}
	answersAfter := func(request string) bool {
		if !r.do(request) {
			return false
		}
		_, err := r.try("activate contactless")
		return err == nil
	}
	asleep := answersAfter("rf sleep")
	awake := answersAfter("rf wake")
	switch {
	case asleep == awake:
		r.cannotTell(sleepParameter, "neither parameter made a difference to activation")
	case awake:
		r.confirm(sleepParameter, "the card was mute after rf sleep, and answered after rf wake")
	default:
		r.contradict(sleepParameter, "the card answered after rf sleep, and was mute after rf wake")
		r.do("rf sleep")
	}
}
