package cr08

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// CR08 is the one model of this link.
var CR08 = machine.Hardware{Model: machine.CR08, NewFirmware: newFirmware, Rates: rates, StoresSettings: true}

const (
	factoryRate = 115200
	unusualRate = 4800
)

// rates are a guess: the manual lists none for command B0.
func rates(c machine.Config) []int {
	usual := []int{9600, 19200, 38400, 57600, 115200}
	if slices.Contains(c.Contradicts, machine.GuessUsualRates) {
		return append(usual, unusualRate)
	}
	return usual
}

type firmware struct {
	*machine.Unit
	state

	// These are stored, and outlast a power cut.
	store     settingsStore
	noReports bool
}

var _ machine.Firmware = (*firmware)(nil)

// state is what a power cut makes the module forget.
type state struct {
	waiting  *reading // for a poll
	scans    int      // tells the current round of reads from those it replaced
	reported bool

	task   *task // between START and FINISH
	wedged bool
}

func newFirmware(u *machine.Unit) machine.Firmware {
	rate := factoryRate
	if u.Contradicts(machine.GuessUsualRates) {
		rate = unusualRate
	}
	return &firmware{
		Unit:      u,
		store:     newSettingsStore(u.Config.CR08, cmp.Or(u.Config.Baud, rate)),
		noReports: u.Config.CR08.NoReports,
	}
}

func (c *firmware) Boot() {
	c.state = state{}
	c.scanAfter(0)
}

func (c *firmware) WorkOf(cmd machine.Command) machine.Work {
	if _, ok := cardCommands[cmd.CM]; ok {
		return machine.OnCard
	}
	return machine.Instant
}

func (c *firmware) Perform(cmd machine.Command) []byte {
	switch cmd.CM {
	case cmStatus: // 7.3
		if c.isWedged() {
			return c.frame(cmd.CM, statusFailed, nil)
		}
		return c.frame(cmd.CM, statusDone, []byte{0x55, 0xAA})
	case 0x02: // 7.4
		id := slices.Clone(c.store[storeDevice:][:4])
		slices.Reverse(id)
		return c.frame(cmd.CM, statusDone, id)
	case 0x04:
		return c.frame(cmd.CM, c.signal(cmd.Data), nil)
	case cmPoll, cmTypedPoll:
		return c.poll(cmd.CM)
	case 0x53:
		return c.frame(cmd.CM, c.switchReports(cmd.Data), nil)
	case 0xB0:
		return c.configure(cmd)
	}
	if _, ok := cardCommands[cmd.CM]; ok {
		return c.cardCommand(cmd)
	}
	return nil // as Vguang's other firmware treats an unknown command
}

func (c *firmware) Refuse(cmd machine.Command, code byte) []byte { return c.frame(cmd.CM, code, nil) }

func (c *firmware) CardLost(cmd machine.Command) []byte { return c.Refuse(cmd, statusFailed) }

func (c *firmware) frame(cm, status byte, data []byte) []byte {
	if cm == 0xA0 && c.Has(machine.A0RepliesAs51) {
		cm = 0x51
	}
	frame := slices.Concat(c.store.header(), []byte{cm, status, byte(len(data)), byte(len(data) >> 8)}, data)
	return append(frame, machine.XOR(frame))
}

// signal follows 7.5.
func (c *firmware) signal(data []byte) byte {
	const unit = 50 * time.Millisecond
	if len(data) != 5 {
		return statusFailed
	}
	signal := machine.Indicators{
		Red: data[0]&0x02 != 0, Green: data[0]&0x04 != 0, Buzzer: data[0]&0x08 != 0, Blue: data[0]&0x10 != 0,
		Times: int(data[1]), On: time.Duration(data[2]) * unit, Off: time.Duration(data[3]) * unit,
	}
	if c.Has(machine.SignalAnswersLate) {
		c.DelayReply(time.Duration(signal.Times) * (signal.On + signal.Off))
	}
	if data[0] != 0 || !c.Contradicts(machine.GuessLampOff) {
		c.Indicators = signal
	}
	return statusDone
}

// switchReports follows 7.6.1. The switch is stored.
func (c *firmware) switchReports(data []byte) byte {
	if len(data) != 1 || data[0] > 3 {
		return statusBadValue
	}
	if data[0] >= 2 {
		c.noReports = data[0] == 3
		c.waiting = nil
		c.scanAfter(0)
	}
	return statusDone
}

// configure follows 6.3. The reply still has the old header and rate.
func (c *firmware) configure(cmd machine.Command) []byte {
	const get, set = 0, 1
	shown := machine.Resized(c.store[:], c.Config.CR08.StoreBytes, 0)
	switch {
	case bytes.Equal(cmd.Data, []byte{get}):
		return c.frame(cmd.CM, statusDone, append([]byte{set}, shown...))
	case len(cmd.Data) != 1+len(shown) || cmd.Data[0] != set:
		return c.frame(cmd.CM, statusFailed, nil)
	}
	store := c.store
	copy(store[:], cmd.Data[1:])
	if !store.valid() || !slices.Contains(rates(c.Config), store.baud()) {
		return c.frame(cmd.CM, statusFailed, nil)
	}
	reply := c.frame(cmd.CM, statusDone, nil)
	c.store = store
	c.waiting = nil
	c.scanAfter(store.interval())
	return reply
}
