package devicename

import (
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Each function here stores one option's value, or returns what would have been right.

func setBaud(d *Device, value string) error {
	rates := slices.Concat(d.Model.Rates, d.Model.FixedRates)
	slices.Sort(rates)
	return chooseOrAuto(&d.Baud, value, rates)
}

func setAddr(d *Device, value string) error {
	d.Driver.Addr = drivers.AnyAddress
	if value == modelsChoice {
		return nil
	}
	return number(&d.Driver.Addr, value, d.Model.Addresses-1)
}

func setRS485(d *Device, value string) error {
	return choose(&d.RS485, value, []line.RS485{line.RS485Off, line.RS485On, line.RS485Inverted})
}

func setLatency(d *Device, value string) error {
	return latency(&d.Latency, value)
}

func setSAMs(d *Device, value string) error {
	return number(&d.SAMs, value, d.Model.SAMs)
}

func setControlSlot(d *Device, value string) error {
	return toggle(&d.ControlSlot, value)
}

func setInterface(d *Device, value string) error {
	return chooseOrAuto(&d.Card.Interface, value, d.Model.Interfaces)
}

func setCard(d *Device, value string) error {
	return chooseOrAuto(&d.Card.Kind, value, d.Model.Kinds)
}

func setVoltage(d *Device, value string) error {
	return choose(&d.Card.Voltage, value, d.Model.Voltages)
}

func setActivation(d *Device, value string) error {
	return activation(&d.Card.EMV, value)
}

func setSAMActivation(d *Device, value string) error {
	return activation(&d.SAMsByEMV, value)
}

func setDialect(d *Device, value string) error {
	return choose(&d.Dialect, value, []string{"auto", "acs", "pcsc"})
}

func setExtended(d *Device, value string) error {
	return choose(&d.Extended, value, []string{"auto", "chain", "off"})
}

func setEntry(d *Device, value string) error {
	if value == modelsChoice && motorised(d.Model) {
		value = string(d.Model.Entries[0])
	}
	return choose(&d.Driver.Entry, value, d.Model.Entries)
}

func setOnStart(d *Device, value string) error {
	switch value {
	case "keep":
	case "eject":
		d.OnStart = drivers.ToGate
	case "capture":
		d.OnStart = drivers.ToBin
	default:
		return errors.New("keep, eject or capture")
	}
	return nil
}

func setEjectAfter(d *Device, value string) error {
	return timer(&d.EjectAfter, value)
}

func setCaptureAfter(d *Device, value string) error {
	return timer(&d.CaptureAfter, value)
}

func setTimeout(d *Device, value string) error {
	return duration(&d.Driver.Timeout, value, 10*time.Millisecond, time.Hour)
}

func setMotionTimeout(d *Device, value string) error {
	return duration(&d.Driver.MotionTimeout, value, time.Second, 5*time.Minute)
}

func setFirmware(d *Device, value string) error {
	if value != "check" && value != "trust" {
		return errors.New("check or trust")
	}
	d.Driver.TrustFirmware = value == "trust"
	return nil
}

func setCounters(d *Device, value string) error {
	return toggle(&d.Driver.Counters, value)
}

func setHold(d *Device, value string) error {
	return duration(&d.Driver.Hold, value, 10*time.Millisecond, time.Hour)
}

func setAPDUHold(d *Device, value string) error {
	return duration(&d.Driver.APDUHold, value, 10*time.Millisecond, time.Hour)
}

func setHeader(d *Device, value string) error {
	b, err := hex.DecodeString(value)
	if err != nil || len(b) != len(d.Driver.Header) {
		return errors.New("four hex digits")
	}
	copy(d.Driver.Header[:], b)
	return nil
}

func setATS(d *Device, value string) error {
	return answerToSelect(&d.ATS, value)
}

func setTrace(d *Device, value string) error {
	return toggle(&d.Trace, value)
}

func setRaw(d *Device, value string) error {
	return toggle(&d.Raw, value)
}

func setState(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	if value != SystemState && !filepath.IsAbs(value) {
		return errors.New("auto, off, or a folder's path that begins with /")
	}
	d.State = value
	return nil
}

// maxCards is far more than any stacker or bin holds.
const maxCards = 1_000_000

func setStockLow(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	d.StockLow = new(int)
	if err := number(d.StockLow, value, maxCards); err != nil {
		return fmt.Errorf("off, or %w", err)
	}
	return nil
}

func setBinCapacity(d *Device, value string) error {
	if value == "off" {
		return nil
	}
	if number(&d.BinCapacity, value, maxCards) != nil || d.BinCapacity == 0 {
		return fmt.Errorf("off, or 1 to %d", maxCards)
	}
	return nil
}

func setPoll(d *Device, value string) error {
	if value == "auto" {
		d.Poll = 50 * time.Millisecond
		d.ClosedPoll = 500 * time.Millisecond
		return nil
	}
	if err := duration(&d.Poll, value, time.Millisecond, time.Minute); err != nil {
		return fmt.Errorf("auto, or %w", err)
	}
	d.ClosedPoll = d.Poll
	return nil
}
