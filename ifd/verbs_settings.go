package ifd

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// The verbs that show or change what a reader stores, and raw.

func parseCounter(args []string) action {
	var value int
	if len(args) > 0 {
		var err error
		if value, err = strconv.Atoi(args[len(args)-1]); err != nil || len(args) != 2 || args[0] != "bin" && args[0] != "eject" {
			return nil
		}
	}
	return func(u *unit) (object, error) {
		counting := u.reader.(drivers.Counting)
		if len(args) > 0 {
			if err := counting.SetCounter(args[0], value); err != nil {
				return nil, err
			}
		}
		counters, err := counting.Counters()
		fields := object{}.with("counters", object(counters))
		if !u.device.Driver.Counters {
			fields = fields.with("warning", "the counters stand still: add counters=on to DEVICENAME")
		}
		return fields, err
	}
}

func parseRF(args []string) action {
	word := strings.Join(args, " ")
	if word != "sleep" && word != "wake" {
		return nil
	}
	return func(u *unit) (object, error) {
		if current := u.card().session.Load(); current == nil || current.card.Interface == drivers.Contactless {
			defer u.card().empty()
		}
		return nil, u.reader.(drivers.Antenna).SetAwake(word == "wake")
	}
}

func parseSerialNumber(args []string) action {
	return func(u *unit) (object, error) {
		info := *u.info.Load()
		if len(args) > 0 {
			writer, err := capability[drivers.SerialWriter](u, "serial number that can be changed")
			if err != nil {
				return nil, err
			}
			info.Serial = strings.Join(args, " ")
			if err := writer.SetSerial(info.Serial); err != nil {
				return nil, err
			}
			u.info.Store(&info)
		}
		return object{}.with("serial", info.Serial), nil
	}
}

func parseBaud(args []string) action {
	baud, err := strconv.Atoi(strings.Join(args, " "))
	if err != nil && len(args) > 0 {
		return nil
	}
	return func(u *unit) (object, error) {
		if len(args) > 0 {
			setter, err := capability[drivers.RateSetter](u, "rate that this verb can store")
			if err != nil {
				return nil, err
			}
			if err := setter.SetRate(baud); err != nil {
				return nil, err
			}
			u.line.SetOnline(true) // at the new rate
		}
		return object{}.with("baud", u.line.Rate()), nil
	}
}

func parseSettings(args []string) action {
	changes := map[string]string{}
	for _, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		if _, twice := changes[name]; !ok || twice {
			return nil
		}
		changes[name] = value
	}
	return func(u *unit) (object, error) {
		configurable := u.reader.(drivers.Configurable)
		if len(changes) > 0 {
			if err := configurable.Configure(changes); err != nil {
				return nil, err
			}
			if err := u.reconnect(); err != nil {
				return nil, err
			}
		}
		settings, err := configurable.Settings()
		return object{}.with("settings", object(settings)).withText("warning", u.info.Load().Warning), err
	}
}

func parseRaw(args []string) action {
	command, err := hex.DecodeString(strings.Join(args, ""))
	if err != nil || len(command) == 0 {
		return nil
	}
	return func(u *unit) (object, error) {
		if !u.device.Raw {
			return nil, drivers.ErrUnsupported.With("raw commands bypass every safeguard, so they are off: add raw=on to DEVICENAME")
		}
		reply, err := u.reader.(drivers.Raw).Raw(command)
		return object{}.with("reply", fmt.Sprintf("%X", reply)), err
	}
}
