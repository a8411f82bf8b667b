package cr08

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// The task flags of 7.6.
const (
	taskAuto   = 0x00
	taskStart  = 0x01
	taskFinish = 0x02
)

// task holds the module to the card that it found at START, or to none.
type task struct {
	departures int
	lastUsed   time.Time
}

// operation is a card command without its flag.
type operation func(c *firmware, chip card.Chip) (data []byte, ok bool)

// cardCommands decode a request; the operation is nil if it is malformed.
var cardCommands = map[byte]func(data []byte) (flag byte, op operation){
	0x51:   func(p []byte) (byte, operation) { return singleBlock(p, 0) },
	0x52:   func(p []byte) (byte, operation) { return singleBlock(p, storage.BlockSize) },
	0xA0:   func(p []byte) (byte, operation) { return severalBlocks(p, 0) },
	0xA1:   func(p []byte) (byte, operation) { return severalBlocks(p, storage.BlockSize) },
	cmAPDU: decodeAPDU,
}

// cardCommand fails with FF whatever the cause. Guesses: a START opens a task
// even if it fails, AUTO leaves an open one open, and outside a task each
// command selects whichever card is there.
func (c *firmware) cardCommand(cmd machine.Command) []byte {
	flag, op := cardCommands[cmd.CM](cmd.Data)
	if op == nil || flag > taskFinish || c.isWedged() {
		return c.frame(cmd.CM, statusFailed, nil)
	}
	if c.task == nil || cmd.CM == cmAPDU && c.Contradicts(machine.GuessStartKeepsState) {
		c.selectCard()
	}
	if c.task == nil && flag == taskStart {
		c.task = &task{departures: c.Departures}
	}
	var chip card.Chip
	if c.task == nil || c.task.departures == c.Departures {
		chip = c.Session.RF
	}
	data, ok := op(c, chip)
	switch {
	case c.task == nil:
		c.releaseCard()
	case flag == taskFinish:
		c.task = nil
		c.releaseCard()
		c.resumeScan()
	default:
		c.task.lastUsed = c.Bus.Clock
	}
	switch {
	case ok:
		return c.frame(cmd.CM, statusDone, data)
	case chip == nil && cmd.CM == cmAPDU && c.Has(machine.SilentWithoutCard):
		return nil
	}
	return c.frame(cmd.CM, statusFailed, nil)
}

// selectCard resets the card in the field, unless releaseCard has kept its session.
func (c *firmware) selectCard() card.Chip {
	if c.task == nil && c.Session.RF != nil {
		return c.Session.RF
	}
	return c.SelectRF(c.InField())
}

// releaseCard ends the card's session. That FINISH does so is a guess.
func (c *firmware) releaseCard() {
	_, isCPU := c.Session.RF.(machine.APDUChip)
	if !isCPU || !c.Has(machine.FinishKeepsCard) {
		c.FieldOff()
	}
}

// resumeScan finds a new card at once, and a known one after the interval.
func (c *firmware) resumeScan() {
	if c.reported {
		c.scanAfter(c.store.interval())
	} else {
		c.scanAfter(c.TimeToReply() + time.Nanosecond) // just after the reply
	}
}

func (c *firmware) isWedged() bool {
	if c.Has(machine.WedgeOnAbandon) && c.task != nil && c.Bus.Clock.Sub(c.task.lastUsed) > c.Timing.Abandon {
		c.wedged = true
	}
	return c.wedged
}

// decodeAPDU follows 7.6.6, which lists START and FINISH but not AUTO.
func decodeAPDU(p []byte) (byte, operation) {
	if len(p) < 1+machine.MinAPDU || len(p) > 1+machine.MaxAPDU || p[0] == taskAuto {
		return 0, nil
	}
	return p[0], func(c *firmware, chip card.Chip) ([]byte, bool) {
		cpu, ok := chip.(machine.APDUChip)
		if !ok && chip != nil && c.Contradicts(machine.GuessOnlyCPUAnswers) {
			return []byte{0x6A, 0x81}, true
		}
		if !ok {
			return nil, false
		}
		response, ok := c.Transmit(cpu, p[1:])
		return response, ok && len(response) <= machine.MaxResponse
	}
}

// singleBlock follows 7.6.2 and 7.6.3: key type, block, key, data, optional flag.
func singleBlock(p []byte, dataSize int) (flag byte, op operation) {
	end := 2 + storage.KeySize + dataSize
	switch len(p) {
	case end:
	case end + 1:
		flag = p[end]
	default:
		return 0, nil
	}
	return flag, classicOperation(p[0], p[2:][:storage.KeySize], int(p[1]), 1, p[2+storage.KeySize:end])
}

// severalBlocks follows 7.6.4 and 7.6.5: flag, key type, sector, offset, count, key, data.
func severalBlocks(p []byte, dataPerBlock int) (byte, operation) {
	const head = 5 + storage.KeySize
	if len(p) < head {
		return 0, nil
	}
	sector, offset, count := int(p[2]), int(p[3]), int(p[4])
	if sector >= storage.Sectors4K || count == 0 || offset+count > storage.BlocksIn(sector) || len(p) != head+count*dataPerBlock {
		return 0, nil
	}
	return p[0], classicOperation(p[1], p[5:head], storage.BlockAt(sector, offset), count, p[head:])
}

// classicOperation authenticates, then writes data or, if there is none, reads.
// Guess: inside a task, a card that a wrong key has halted stays halted.
func classicOperation(keyType byte, key []byte, first, count int, data []byte) operation {
	const keyA, keyB = 0x60, 0x61
	if keyType != keyA && keyType != keyB {
		return nil
	}
	return func(c *firmware, chip card.Chip) ([]byte, bool) {
		classic, ok := chip.(*card.Classic)
		if !ok {
			return nil, false
		}
		err := classic.Authenticate(first, card.Key(keyType-keyA), key)
		switch {
		case err != nil:
			return nil, false
		case len(data) > 0 && storage.IsTrailer(first+count-1) && c.Contradicts(machine.GuessTrailerWrites):
			return nil, false
		case len(data) > 0:
			return nil, storage.WriteBlocks(classic, first, data)
		}
		return storage.ReadBlocks(classic, first, count)
	}
}
