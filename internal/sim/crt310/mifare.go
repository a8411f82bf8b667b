package crt310

import (
	"encoding/binary"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// The failures of 9.1.
const (
	mifareNotFound    = '0'
	mifareWrongSector = '1'
	mifareNoKey       = '3'
	mifareBadBlock    = '4'
	mifareOverflow    = '5'
)

// seek follows 9.1.1. Guess: any Type A card answers, Classic or not.
func (c *firmware) seek(machine.Command) reply {
	if _, isTypeA := machine.AnticollisionOf(c.InField()); !isTypeA {
		return yesIf(false)
	}
	selected := c.SelectRF(c.InField())
	return yesIf(selected != nil)
}

// uid has room for four bytes. Guess: a longer UID shows its first cascade level.
func (c *firmware) uid(machine.Command) reply {
	const cascadeTag = 0x88
	id, ok := machine.AnticollisionOf(c.Session.RF)
	if len(id.UID) > 4 {
		return yesIf(ok, cascadeTag, id.UID[0], id.UID[1], id.UID[2])
	}
	return yesIf(ok, id.UID[:len(id.UID):len(id.UID)]...)
}

// authenticate takes PM 32 for key A and 39 for key B. Guess: after any error
// the host must seek again, as the card has halted.
func (c *firmware) authenticate(cmd machine.Command) reply {
	sector := int(cmd.Data[0])
	key := card.KeyA
	if cmd.PM == 0x39 {
		key = card.KeyB
	}
	chip, isClassic := c.Session.RF.(*card.Classic)
	switch {
	case sector >= storage.Sectors4K:
		return badParameter
	case c.Session.RF == nil || isClassic && !chip.Active():
		return withStatus(mifareNotFound)
	}
	c.Session.Sector = sector
	c.Session.Keyed = false
	if isClassic {
		err := chip.Authenticate(storage.TrailerAt(sector), key, cmd.Data[1:])
		c.Session.Keyed = err == nil
	}
	if !c.Session.Keyed {
		return withStatus(mifareNoKey)
	}
	return yesIf(true)
}

// inSector makes the checks common to the commands that need a sector's key.
func inSector(run func(chip *card.Classic, sector int, cmd machine.Command) reply) func(*firmware, machine.Command) reply {
	return func(c *firmware, cmd machine.Command) reply {
		sector := int(cmd.Data[0])
		namesBlock := cmd.PM != 0x35
		chip, isClassic := c.Session.RF.(*card.Classic)
		switch {
		case sector >= storage.Sectors4K || namesBlock && int(cmd.Data[1]) >= storage.BlocksIn(sector):
			return badParameter
		case !isClassic || !chip.Active():
			return withStatus(mifareNotFound)
		case !c.Session.Keyed:
			return withStatus(mifareNoKey)
		case sector != c.Session.Sector:
			return withStatus(mifareWrongSector)
		case cmd.PM == 0x34 && int(cmd.Data[1]) == storage.BlocksIn(sector)-1 && c.Contradicts(machine.GuessTrailerWrites):
			return withStatus(mifareBadBlock)
		}
		return run(chip, sector, cmd)
	}
}

func readBlock(chip *card.Classic, sector int, cmd machine.Command) reply {
	data, err := chip.Read(storage.BlockAt(sector, int(cmd.Data[1])))
	if err != nil {
		return withStatus(mifareBadBlock)
	}
	return yesIf(true, data...)
}

// writeBlock answers with what it reads back (9.1.5): of a trailer, only what
// the new access bits let it see.
func writeBlock(chip *card.Classic, sector int, cmd machine.Command) reply {
	block := storage.BlockAt(sector, int(cmd.Data[1]))
	if err := chip.Write(block, cmd.Data[2:]); err != nil {
		return withStatus(mifareBadBlock)
	}
	stored := make([]byte, storage.BlockSize)
	if data, err := chip.Read(block); err == nil {
		stored = data
	}
	return yesIf(true, stored...)
}

func changeKeyA(chip *card.Classic, sector int, cmd machine.Command) reply {
	if err := chip.Write(storage.TrailerAt(sector), storage.FactoryTrailer(cmd.Data[1:])); err != nil {
		return withStatus(mifareNoKey)
	}
	return yesIf(true)
}

// changeValue takes PM 37 to add and 38 to subtract. The card checks nothing,
// so the firmware must read the block to report an overflow. 9.1.8 forbids
// subtracting 0 without naming the status.
func changeValue(chip *card.Classic, sector int, cmd machine.Command) reply {
	block := storage.BlockAt(sector, int(cmd.Data[1]))
	amount := binary.LittleEndian.Uint32(cmd.Data[2:])
	if block == storage.TrailerAt(sector) {
		return badParameter
	}
	stored, _ := chip.Read(block)
	value, isValue := card.BlockValue(stored)
	change := chip.Increment
	result := int64(value) + int64(amount)
	if cmd.PM == 0x38 {
		change = chip.Decrement
		result = int64(value) - int64(amount)
	}
	switch {
	case !isValue:
		return withStatus(mifareBadBlock)
	case result != int64(int32(result)) || cmd.PM == 0x38 && amount == 0:
		return withStatus(mifareOverflow)
	}
	if err := change(block, amount); err != nil {
		return withStatus(mifareNoKey)
	}
	return yesIf(true)
}
