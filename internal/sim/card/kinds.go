package card

import (
	"encoding/binary"
	"math"
	"net"
	"strconv"
	"strings"
	"time"
)

// The ATRs of the built-in cards. The last lacks the TB1 that EMV asks for.
const (
	atrT0     = "\x3B\x67\x00\x00ifd-crt"
	atrT1     = "\x3B\xE7\x00\x00\x81\x31\xFE\x45ifd-crt\xCF"
	atrNotEMV = "\x3B\x07ifd-crt"
)

const (
	vpcdPort    = 35963
	vpcdTimeout = 10 * time.Second
)

// sides says how a processor is reached.
type sides struct{ contact, typeA, typeB bool }

var (
	onContacts = sides{contact: true}
	onTypeA    = sides{typeA: true}
	onTypeB    = sides{typeB: true}
	onTypeAB   = sides{typeA: true, typeB: true}
	onBoth     = sides{contact: true, typeA: true}
)

type maker func(id uint32, o *options) Card

var kinds = []struct {
	Help
	make maker
}{
	{Help{"cpu", "ISO 7816 card, T=0"}, isoCard(atrT0, onContacts)},
	{Help{"cpu-t1", "ISO 7816 card, T=1"}, isoCard(atrT1, onContacts)},
	{Help{"cpu-non-emv", "ISO 7816 card, T=0, with an ATR that EMV's rules refuse"}, isoCard(atrNotEMV, onContacts)},
	{Help{"type-a", "ISO 7816 card, contactless Type A"}, isoCard(atrT1, onTypeA)},
	{Help{"type-b", "ISO 7816 card, contactless Type B"}, isoCard(atrT1, onTypeB)},
	{Help{"type-ab", "ISO 7816 card, contactless Type A and Type B"}, isoCard(atrT1, onTypeAB)},
	{Help{"dual", "ISO 7816 card, T=1 and Type A"}, isoCard(atrT1, onBoth)},
	{Help{"emv", "EMV test card, T=0"}, emvCard(onContacts)},
	{Help{"emv-contactless", "EMV test card, Type A"}, emvCard(onTypeA)},
	{Help{"emv-dual", "EMV test card, T=0 and Type A"}, emvCard(onBoth)},
	{Help{"openpgp", "OpenPGP card, T=1, PINs " + OpenPGPPIN + " and " + OpenPGPAdminPIN}, openPGPCard},
	{Help{"piv", "PIV card, T=1, PIN " + PIVPIN}, pivCard},
	{Help{"desfire", "Mifare DESFire with one file"}, desfireCard},
	{Help{"mute", "CPU card that never answers"}, muteCard},
	{Help{"vpcd", "card in another program, which connects with the vpcd protocol"}, outsideCard},
	{Help{"mifaremini", "Mifare Classic Mini"}, classicCard(ClassicMini)},
	{Help{"mifare1k", "Mifare Classic 1K"}, classicCard(Classic1K)},
	{Help{"mifare4k", "Mifare Classic 4K"}, classicCard(Classic4K)},
	{Help{"ultralight", "Mifare Ultralight, 16 pages"}, ultralightCard(UltralightPages)},
	{Help{"ultralight-large", "Mifare Ultralight, 45 pages"}, ultralightCard(LargeUltralightPages)},
	{Help{"ntag213", "NTAG213, whose page 3 declares 144 bytes"}, ntagCard},
	{Help{"identity", "Chinese identity card, whose number only a CR08 reads"}, identityCard},
	{Help{"sle4442", "256 bytes, code FFFFFF"}, codedCard(NewSLE4442, span{257, 260})},
	{Help{"sle4428", "1,024 bytes, code FFFF"}, codedCard(NewSLE4428, span{0x3FE, 0x400})},
	{Help{"24c01", "I2C, 128 bytes"}, i2cCard(1)},
	{Help{"24c02", "I2C, 256 bytes"}, i2cCard(2)},
	{Help{"24c04", "I2C, 512 bytes"}, i2cCard(4)},
	{Help{"24c08", "I2C, 1 KiB"}, i2cCard(8)},
	{Help{"24c16", "I2C, 2 KiB"}, i2cCard(16)},
	{Help{"24c32", "I2C, 4 KiB"}, i2cCard(32)},
	{Help{"24c64", "I2C, 8 KiB"}, i2cCard(64)},
	{Help{"24c128", "I2C, 16 KiB"}, i2cCard(128)},
	{Help{"24c256", "I2C, 32 KiB"}, i2cCard(256)},
	{Help{"at88sc102", "two zones, code F0F0"}, codedCard(NewAT88SC102, securityCode)},
	{Help{"at88sc1604", "four zones, code F0F0"}, codedCard(NewAT88SC1604, securityCode)},
	{Help{"at88sc1608", "eight zones, passwords FFFFFF"}, codedCard(NewAT88SC1608, span{at1608ConfigBase + secureCode + 1, at1608ConfigBase + secureCode + 4})},
	{Help{"at45d041", "flash, 2,048 pages of 264 bytes"}, func(uint32, *options) Card { return Card{Contact: NewAT45D041()} }},
	{Help{"magstripe", "no chip, three recorded tracks"}, stripeCard},
	{Help{"blank", "no chip, nothing recorded"}, func(uint32, *options) Card { return Card{} }},
}

func isoCard(atr string, reach sides) maker {
	return func(id uint32, o *options) Card {
		iso := NewISO(id, atrOption(o, atr))
		iso.pin = o.characters("pin", ISOPIN, 1, 16, ' ', '~')
		iso.balance = o.number("balance", ISOBalance, math.MaxUint32)
		return cpuCard(iso, reach, id, o)
	}
}

func emvCard(reach sides) maker {
	return func(id uint32, o *options) Card {
		expiry := option(o, "expiry", EMVExpiry, "a year and month as YYMM", func(text string) (string, bool) {
			_, err := time.Parse(expiryLayout, text)
			return text, err == nil && strings.Trim(text, "0123456789") == ""
		})
		number := o.characters("number", EMVNumber, 12, 19, '0', '9')
		emv := NewEMV(atrOption(o, atrT0), number, expiry)
		emv.pin.value = o.characters("pin", ISOPIN, 4, 12, '0', '9')
		return cpuCard(emv, reach, id, o)
	}
}

func muteCard(id uint32, o *options) Card {
	c := isoCard(atrT0, onContacts)(id, o)
	c.Processor().SetMute(true)
	return c
}

func outsideCard(id uint32, o *options) Card {
	port := strconv.Itoa(int(o.number("port", vpcdPort, math.MaxUint16)))
	address := net.JoinHostPort(o.text("host", "127.0.0.1"), port)
	timeout := o.duration("timeout", vpcdTimeout)
	if o.err != nil {
		return Card{}
	}
	outside, err := Listen(address, timeout)
	if err != nil {
		o.fail(err)
		return Card{}
	}
	return cpuCard(outside, onContacts, id, o)
}

func cpuCard(application Application, reach sides, id uint32, o *options) (c Card) {
	p := NewProcessor(application)
	p.SetDelay(o.duration("delay", 0))
	reach = choice(o, "interface", reach, map[string]sides{
		"contact": onContacts, "contactless": onTypeA, "type-a": onTypeA, "type-b": onTypeB, "dual": onBoth,
		"type-ab": onTypeAB,
	})
	if reach.contact {
		cpu := NewCPU(p)
		cpu.Voltages = option(o, "voltage", AnyVoltage, "5, 3 or 1.8, or several joined by /", parseVoltages)
		cpu.Fatal = choice(o, "max-voltage", 0, map[string]Voltage{"5": 0, "3": Volts5, "1.8": Volts5 | Volts3})
		c.Contact = cpu
	}
	if reach.typeA {
		a := NewTypeA(p, o.bytes("uid", shortUID(id), 4, 7, 10))
		a.ATS = o.hex("ats", a.ATS, "bytes that start with their own count", func(ats []byte) bool {
			return len(ats) > 0 && int(ats[0]) == len(ats)
		})
		c.Contactless = a
	}
	switch {
	case reach.typeA && reach.typeB:
		pupi := shortUID(id)
		pupi[0] = 0xB4 // so that the two sides can be told apart
		c.AlsoTypeB = NewTypeB(p, pupi)
	case reach.typeB:
		c.Contactless = NewTypeB(p, o.bytes("uid", shortUID(id), 4))
	}
	return c
}

// atrOption takes a malformed ATR too, as a reader must cope with one.
func atrOption(o *options, fallback string) []byte {
	return o.hex("atr", []byte(fallback), "2 to 33 bytes", func(atr []byte) bool { return len(atr) >= 2 && len(atr) <= 33 })
}

func parseVoltages(text string) (set Voltage, ok bool) {
	for word := range strings.SplitSeq(text, "/") {
		voltage, known := map[string]Voltage{"5": Volts5, "3": Volts3, "1.8": Volts1V8}[word]
		if !known {
			return 0, false
		}
		set |= voltage
	}
	return set, true
}

func classicCard(size ClassicSize) maker {
	return func(id uint32, o *options) Card {
		chip := NewClassic(size, o.bytes("uid", shortUID(id), 4, 7))
		chip.Poke(sakAddress(chip.UID), o.bytes("block0-sak", nil, 1))
		key := o.bytes("key", erased(6), 6)
		for block := range chip.Blocks() {
			if block == trailerOf(block) {
				chip.Poke(block*blockSize, key)
				chip.Poke(block*blockSize+10, key)
			}
		}
		return Card{Contactless: chip}
	}
}

func ultralightCard(pages int) maker {
	return func(id uint32, o *options) Card {
		uid := binary.BigEndian.AppendUint32([]byte{0x04, 0x5A, 0x6B}, id) // 04 is NXP
		return Card{Contactless: NewUltralight(pages, o.bytes("uid", uid, 7))}
	}
}

// ntagCard is as NXP delivers it: with a capability container, a lock control
// and an empty NDEF message.
func ntagCard(id uint32, o *options) Card {
	c := ultralightCard(LargeUltralightPages)(id, o)
	c.Memory().Poke(oneTimePage*ultralightPageSize, []byte{
		0xE1, 0x10, 0x12, 0x00,
		0x01, 0x03, 0xA0, 0x0C, 0x34,
		0x03, 0x00, 0xFE,
	})
	return c
}

func identityCard(id uint32, o *options) Card {
	number := binary.BigEndian.AppendUint32([]byte{0x31, 0x9A, 0x5C, 0x07}, id)
	return Card{Contactless: &Identity{Number: o.bytes("uid", number, 8)}}
}

type storageChip interface {
	Chip
	Memory
}

func codedCard[C storageChip](newChip func() C, code span) maker {
	return func(_ uint32, o *options) Card {
		chip := newChip()
		chip.Poke(code.start, o.bytes("code", nil, code.size()))
		return Card{Contact: chip}
	}
}

func i2cCard(kilobits int) maker {
	return func(_ uint32, o *options) Card {
		chip := NewI2C(kilobits)
		chip.SetWriteProtected(choice(o, "write-protect", false, map[string]bool{"on": true, "off": false}))
		return Card{Contact: chip}
	}
}

func stripeCard(id uint32, _ *options) Card {
	return Card{Tracks: [3]string{
		"B" + EMVNumber + "^" + emvHolder + "^" + EMVExpiry + "101",
		EMVNumber + "=" + EMVExpiry + "101",
		"01" + EMVNumber + "=" + strconv.FormatUint(uint64(id), 10),
	}}
}

// shortUID starts with a byte that is neither the cascade tag nor the mark of a random UID.
func shortUID(id uint32) []byte { return []byte{0xC4, byte(id >> 16), byte(id >> 8), byte(id)} }
