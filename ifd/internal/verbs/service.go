package verbs

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

func (h handler) Light(colour drivers.Colour, pattern drivers.Pattern) error {
	return use(h, "light", func(lamp drivers.Lamp) error { return lamp.Light(colour, pattern) })
}

func (h handler) Beep(pattern drivers.Pattern) error {
	return use(h, "buzzer", func(buzzer drivers.Buzzer) error { return buzzer.Beep(pattern) })
}

func (h handler) SetAwake(awake bool) error {
	return use(h, "antenna", func(antenna drivers.Antenna) error { return h.unit.SetAwake(antenna, awake) })
}

func (h handler) Counters() (control.Counters, error) {
	return h.countersAfter(func(drivers.Counting) error { return nil })
}

func (h handler) SetCounter(name string, value int) (control.Counters, error) {
	return h.countersAfter(func(counting drivers.Counting) error {
		h.unit.NoteCountersChanged()
		return counting.SetCounter(name, value)
	})
}

func (h handler) countersAfter(change func(drivers.Counting) error) (control.Counters, error) {
	var reply control.Counters
	if !h.device.Driver.Counters {
		reply.Warning = "the counters stand still: add counters=on to DEVICENAME"
	}
	err := inspect(h, "counters", func(counting drivers.Counting) (err error) {
		if err := change(counting); err != nil {
			return err
		}
		reply.Counters, err = counting.Counters()
		return err
	})
	return reply, err
}

func (h handler) Serial() (control.Serial, error) {
	var serial string
	err := h.unit.Inspect(func() error {
		serial = h.unit.Info().Serial
		return nil
	})
	return serialReply(serial), err
}

func (h handler) SetSerial(serial string) (control.Serial, error) {
	err := inspect(h, "serial number that can be changed", func(writer drivers.SerialWriter) error {
		if err := writer.SetSerial(serial); err != nil {
			return err
		}
		h.unit.NoteSerial(serial)
		return nil
	})
	return serialReply(serial), err
}

func serialReply(serial string) control.Serial {
	return control.Serial{Serial: control.Text(serial), SerialHex: control.Hex(serial)}
}

func (h handler) Baud() (control.Baud, error) {
	var reply control.Baud
	err := h.unit.Inspect(func() error {
		reply.Baud = h.unit.Baud()
		return nil
	})
	return reply, err
}

func (h handler) SetBaud(baud int) (control.Baud, error) {
	var reply control.Baud
	err := inspect(h, "rate that this verb can store", func(setter drivers.RateSetter) error {
		if err := setter.SetRate(baud); err != nil {
			return err
		}
		h.unit.NoteBaudChanged()
		reply.Baud = h.unit.Baud()
		return nil
	})
	return reply, err
}

func (h handler) Settings(changes map[string]string) (control.Settings, error) {
	var reply control.Settings
	err := inspect(h, "settings", func(configurable drivers.Configurable) (err error) {
		if len(changes) > 0 {
			if err := configurable.Configure(changes); err != nil {
				return err
			}
			if err := h.unit.Reconnect(); err != nil {
				return err
			}
		}
		reply.Warning = control.Message(h.unit.Info().Warning)
		reply.Settings, err = configurable.Settings()
		return err
	})
	return reply, err
}

func (h handler) Raw(command []byte) (control.Raw, error) {
	var reply control.Raw
	err := use(h, "native commands", func(raw drivers.Raw) (err error) {
		if !h.device.Raw {
			return drivers.ErrUnsupported.With("raw commands bypass every safeguard, so they are off: add raw=on to DEVICENAME")
		}
		reply.Reply, err = raw.Raw(command)
		return err
	})
	return reply, err
}
