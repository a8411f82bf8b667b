package selftest

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// selectNoName is an APDU that any CPU card answers, and that changes none.
var selectNoName = []byte{0x00, 0xA4, 0x04, 0x00, 0x00}

// factoryKey is that of a new Mifare Classic card.
var factoryKey = drivers.Key{Bytes: [...]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}}

// factoryCode is that of a new SLE4442 or AT88SC1608.
var factoryCode = []byte{0xFF, 0xFF, 0xFF}

// The trials of a Mifare Classic card use its second sector.
const (
	trialBlock   drivers.Block = 4
	trialTrailer drivers.Block = 7
)

func (u *unit) callCard(name, argument string) (string, error) {
	switch name {
	case "activate":
		return u.activate(argument)
	case "deactivate":
		return tell(u.card, drivers.Card.Deactivate)
	case "warm-reset":
		return ask(u.card, func(c drivers.WarmResetter) (string, error) {
			err := c.WarmReset()
			return describeCard(u.card.Info()), err
		})
	case "use-sam":
		u.card = u.sams[numberIn(argument)]
		return "", nil
	case "select":
		return u.transmit(selectNoName)
	case "apdu":
		return u.transmit(bytesIn(argument))
	case "read":
		return u.keep(u.readStart())
	case "read-at":
		return ask(u.card, func(c drivers.Memory) (string, error) { return u.keep(c.Read(numberIn(argument), 1)) })
	case "read-trailer":
		return ask(u.card, func(c drivers.Classic) (string, error) { return u.keep(readBlock(c, trialTrailer)) })
	case "write-trailer":
		return tell(u.card, func(c drivers.Classic) error { return writeTrailer(c, bytesIn(argument)) })
	case "add-one":
		return ask(u.card, u.addOne)
	case "present":
		return tell(u.card, func(c drivers.Guarded) error { return c.Present(numberIn(argument), factoryCode) })
	case "read-security":
		return ask(u.card, func(c drivers.SecurityMemory) (string, error) { return u.keep(c.ReadSecurity()) })
	case "read-protection":
		return ask(u.card, u.readProtection)
	case "protect":
		return tell(u.card, func(c drivers.Protectable) error { return protectByte(c, numberIn(argument)) })
	case "read-fuses":
		return ask(u.card, func(c drivers.Authenticating) (string, error) {
			fuses, err := c.Fuses()
			u.data = []byte{fuses}
			return secret, err
		})
	case "read-configuration":
		return ask(u.card, func(c drivers.Authenticating) (string, error) {
			return u.keep(c.Configuration().Read(numberIn(argument), len(factoryCode)))
		})
	}
	return "", drivers.ErrBadRequest.With("unknown call %q", name)
}

// numberIn and bytesIn read a call's argument. The driver turns down, or a
// replay notices, what they make of a wrong one.
func numberIn(argument string) (n int) {
	_, _ = fmt.Sscan(argument, &n)
	return n
}

func bytesIn(argument string) []byte {
	data, _ := hex.DecodeString(argument)
	return data
}

// keep holds on to what a card has sent, and shows only its length.
func (u *unit) keep(data []byte, err error) (string, error) {
	u.data = bytes.Clone(data)
	return fmt.Sprintf("bytes=%d", len(data)), err
}

// activate takes an interface, or "sam N at VOLTS". The first release left the
// voltage to the DEVICENAME.
func (u *unit) activate(what string) (string, error) {
	var socket int
	var volts drivers.Voltage
	_, _ = fmt.Sscanf(what, "sam %d at %s", &socket, &volts) // It fills in as much as there is.

	target := u.device.Target(socket)
	switch {
	case socket == 0:
		target.Interface = drivers.Interface(what)
	case volts != "":
		target.Voltage = volts
		target.EMV = target.EMV && volts == drivers.Volts5 // EMV's rules are always at 5 V.
	}
	card, err := u.reader.Activate(target)
	u.card = card
	if socket != 0 {
		u.sams[socket] = card
	}
	if err != nil {
		return "", err
	}
	return describeCard(card.Info()), nil
}

func describeCard(info drivers.CardInfo) string {
	result := "kind=" + string(info.Kind)
	if info.Kind == drivers.CPU && info.Interface != drivers.Contactless {
		result += fmt.Sprintf(" atr=%X protocol=T%d", info.ATR, info.Protocol)
	}
	if len(info.UID) > 0 {
		result += fmt.Sprintf(" uid-bytes=%d", len(info.UID))
	}
	if len(info.ATS) > 0 {
		result += fmt.Sprintf(" raw-ats=%X", info.ATS)
	}
	if info.TypeB {
		result += fmt.Sprintf(" type=B atqb=%X", info.ATQB)
	}
	return result
}

func (u *unit) transmit(command []byte) (string, error) {
	return ask(u.card, func(c drivers.Transmitter) (string, error) {
		answer, err := c.Transmit(command)
		response, _ := apdu.ParseResponse(answer) // There is none if err is set.
		u.data = bytes.Clone(response.Data)
		u.sw = uint16(response.Status)
		return fmt.Sprintf("bytes=%d sw=%04X", len(response.Data), u.sw), err
	})
}

// readStart reads what a storage card shows first.
func (u *unit) readStart() ([]byte, error) {
	switch card := u.card.(type) {
	case drivers.Classic:
		return readBlock(card, 0)
	case drivers.Paged:
		return card.ReadPages(0, 1)
	case drivers.Memory:
		return card.Read(0, min(2, card.Span(0)))
	}
	return nil, drivers.ErrUnsupported
}

// readBlock tries the factory's key, which is safe: a Classic does not count wrong ones.
func readBlock(card drivers.Classic, block drivers.Block) ([]byte, error) {
	if err := card.Authenticate(block, factoryKey); err != nil {
		return nil, err
	}
	data, err := card.ReadBlocks(block, 1)
	return bytes.Clone(data), err
}

// factoryTrailer returns a new card's trailer, with this byte for the user's own.
func factoryTrailer(userByte ...byte) []byte {
	accessBits := []byte{0xFF, 0x07, 0x80}
	return slices.Concat(factoryKey.Bytes[:], accessBits, userByte, factoryKey.Bytes[:])
}

func writeTrailer(card drivers.Classic, userByte []byte) error {
	if len(userByte) != 1 {
		return drivers.ErrBadRequest
	}
	if err := card.Authenticate(trialTrailer, factoryKey); err != nil {
		return err
	}
	return card.WriteTrailer(trialTrailer, factoryTrailer(userByte...))
}

// addOne makes a block a value of 0, adds 1, keeps what the block then holds,
// and puts its old contents back.
func (u *unit) addOne(card drivers.Classic) (string, error) {
	purse, has := card.(drivers.Purse)
	if !has {
		return "", drivers.ErrUnsupported
	}
	old, err := readBlock(card, trialBlock)
	if err != nil {
		return "", err
	}
	const address = byte(trialBlock)
	zero := []byte{0, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0, address, ^address, address, ^address}
	if err := card.WriteBlocks(trialBlock, zero); err != nil {
		return "", err
	}
	if err := purse.Add(trialBlock, 1); err != nil {
		return "", err
	}
	u.data, err = readBlock(card, trialBlock)
	if err != nil {
		return "", err
	}
	u.summary = fmt.Sprintf("0 plus 1 gave %d", binary.LittleEndian.Uint32(u.data))
	return secret, card.WriteBlocks(trialBlock, old)
}

// readProtection keeps a 1 for each of an SLE4442's bytes that the driver takes
// for protected, and a 0 for each other.
func (u *unit) readProtection(card drivers.Protectable) (string, error) {
	const protectableBytes = 32
	flags, err := card.Protected(0, protectableBytes)
	u.data = make([]byte, len(flags))
	for i, protected := range flags {
		if protected {
			u.data[i] = 1
		}
	}
	return secret, err
}

// protectByte locks a byte as it is.
func protectByte(card drivers.Protectable, address int) error {
	data, err := card.Read(address, 1)
	if err != nil {
		return err
	}
	return card.Protect(address, bytes.Clone(data))
}
