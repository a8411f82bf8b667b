package selftest

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// secret is the result of a call whose whole reply is masked, so that a replay
// can check only what the driver sends.
const secret = "(secret)"

// unit runs the calls that a transcript can name. A replay makes them again
// from their names alone, so what a call sends must not depend on masked bytes,
// and a call that has been released must keep its meaning.
type unit struct {
	device devicename.Device
	lines  *line.Registry
	trace  func(string)
	member *line.Member
	reader drivers.Reader
	card   drivers.Card
	sams   map[int]drivers.Card // by socket

	// What the last call of each kind came to.
	info     drivers.Info
	status   drivers.Status
	fields   []drivers.Field
	data     []byte // from a card or the line; never shown
	sw       uint16
	summary  string // of a secret reply; safe to show
	busyTime time.Duration
}

func attach(device devicename.Device, open line.Opener, trace func(string)) (*unit, error) {
	device.Driver.Entry = drivers.EntryOff // The gate stays shut until the operator agrees.
	u := &unit{device: device, lines: &line.Registry{Open: open}, trace: trace, sams: map[int]drivers.Card{}}
	return u, u.open(device)
}

func (u *unit) open(device devicename.Device) error {
	reader, member, err := device.Open(u.lines)
	if err != nil {
		return err
	}
	member.SetTrace(u.trace)
	u.reader = reader
	u.member = member
	return nil
}

func (u *unit) close() { u.member.Close() }

// ask calls use if the reader or card has the optional interface T.
func ask[T any](holder any, use func(T) (string, error)) (string, error) {
	capable, is := holder.(T)
	if !is {
		return "", drivers.ErrUnsupported
	}
	return use(capable)
}

// tell is like ask, for a call that has no result.
func tell[T any](holder any, use func(T) error) (string, error) {
	return ask(holder, func(capable T) (string, error) { return "", use(capable) })
}

func has[T any](holder any) bool {
	_, is := holder.(T)
	return is
}

// call runs a request, and says in one line what came of it.
func (u *unit) call(request string) (string, error) {
	name, argument, _ := strings.Cut(request, " ")
	result, err := u.callReader(name, argument)
	fault, isFault := errors.AsType[*drivers.Fault](err)
	switch {
	case err == nil:
		return strings.TrimSpace("ok " + result), nil
	case isFault && fault.Code != "":
		return fmt.Sprintf("%s code=%+q", fault.Reason, fault.Code), err
	case result == secret:
		return fmt.Sprintf("%s %s", drivers.ReasonOf(err), secret), err // It was judged by the masked bytes.
	}
	return string(drivers.ReasonOf(err)), err
}

func (u *unit) callReader(name, argument string) (string, error) {
	switch name {
	case "connect":
		return u.connect(argument)
	case "probe":
		return u.probe(argument)
	case "reset":
		return tell(u.reader, drivers.Resetter.Reset)
	case "close":
		return "", u.reader.Close()
	case "status":
		return u.readStatus()
	case "describe":
		return ask(u.reader, func(r drivers.Describer) (string, error) { return u.list(r.Describe()) })
	case "sensors":
		return ask(u.reader, func(r drivers.Sensing) (string, error) { return u.list(r.Sensors()) })
	case "counters":
		return ask(u.reader, func(r drivers.Counting) (string, error) { return u.list(r.Counters()) })
	case "settings":
		return ask(u.reader, func(r drivers.Configurable) (string, error) { return u.list(r.Settings()) })
	case "light":
		var pattern drivers.Pattern
		if argument == "on" {
			pattern.On = time.Second
		}
		return tell(u.reader, func(r drivers.Lamp) error { return r.Light(drivers.Green, pattern) })
	case "beep":
		pattern := drivers.Pattern{On: 200 * time.Millisecond, Times: 1}
		return tell(u.reader, func(r drivers.Buzzer) error { return r.Beep(pattern) })
	case "rf":
		return tell(u.reader, func(r drivers.Antenna) error { return r.SetAwake(argument == "wake") })
	case "entry":
		return tell(u.reader, func(r drivers.Gatekeeper) error { return r.SetEntry(drivers.Entry(argument)) })
	case "dispense":
		return tell(u.reader, drivers.Dispenser.Dispense)
	case "move":
		return tell(u.reader, func(r drivers.Mover) error { return r.Move(drivers.Place(argument)) })
	case "pull-in":
		return tell(u.reader, drivers.Puller.PullIn)
	case "magstripe":
		return ask(u.reader, u.readStripe)
	case "barcode":
		return ask(u.reader, u.readBarcode)
	case "raw":
		return ask(u.reader, func(r drivers.Raw) (string, error) { return u.raw(r, argument) })
	case "send":
		return u.send(argument)
	case "interrupt":
		return u.interrupt(argument)
	}
	return u.callCard(name, argument)
}

// connect takes a new driver if it is to be done "afresh", or "trusting" the firmware.
func (u *unit) connect(how string) (string, error) {
	if how == "trusting" {
		u.device.Driver.TrustFirmware = true
	}
	if how != "" {
		u.reader = u.device.Model.Open(u.member.Conn(), u.device.Driver)
	}
	u.member.SetOnline(false)
	err := u.member.Find(func() (err error) {
		u.info, err = u.reader.Connect()
		return err
	})
	u.member.SetOnline(err == nil)
	return fmt.Sprintf("baud=%d firmware=%+q serial=%+q", u.member.Rate(), u.info.Firmware, u.info.Serial), err
}

// probe looks for the reader at a rate that its driver would never try.
func (u *unit) probe(rate string) (string, error) {
	device := u.device
	device.Baud, _ = strconv.Atoi(rate) // What is no number stands for the usual rates.
	u.close()
	if err := u.open(device); err != nil {
		return "", err
	}
	if _, found := device.Model.Probe(u.member.Conn(), device.Driver.Addr); !found {
		return "", drivers.ErrOffline
	}
	return "", nil
}

func (u *unit) readStatus() (string, error) {
	status, err := u.reader.Status()
	u.status = status
	result := "card=" + string(status.Card)
	if status.Stacker != "" {
		result += " stacker=" + string(status.Stacker)
	}
	if status.Bin != "" {
		result += " bin=" + string(status.Bin)
	}
	if status.Fault != nil {
		result += fmt.Sprintf(" fault=%s code=%+q", status.Fault.Reason, status.Fault.Code)
	}
	return result, err
}

func (u *unit) list(fields []drivers.Field, err error) (string, error) {
	u.fields = fields
	words := []string{fmt.Sprintf("count=%d", len(fields))}
	for _, field := range fields {
		format := "%s=%v"
		if has[string](field.Value) {
			format = "%s=%+q"
		}
		words = append(words, fmt.Sprintf(format, field.Name, field.Value))
	}
	return strings.Join(words, " "), err
}

// field returns a value of the last list, or nil.
func (u *unit) field(name string) any {
	for _, field := range u.fields {
		if field.Name == name {
			return field.Value
		}
	}
	return nil
}

func (u *unit) readStripe(r drivers.StripeReader) (string, error) {
	tracks, err := r.ReadStripe(false, false)
	u.data = nil
	var parts []string
	for i, track := range tracks {
		u.data = append(u.data, track.Data...)
		outcome := track.Failure
		if outcome == "" {
			outcome = fmt.Sprintf("%d characters", len(track.Data))
		}
		parts = append(parts, fmt.Sprintf("track %d %s", i+1, outcome))
	}
	u.summary = strings.Join(parts, ", ")
	return secret, err
}

func (u *unit) readBarcode(r drivers.Scanner) (string, error) {
	code, err := r.ReadBarcode()
	u.summary = fmt.Sprintf("%d characters", len(code))
	return secret, err
}
