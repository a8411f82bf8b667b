package selftest

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// secret is the result of a call whose whole reply is masked, so that a replay
// can check only what the driver sends.
const secret = "(secret)"

// unit runs the calls that a transcript can name. None of them writes to a
// card, presents a code or changes a stored setting.
type unit struct {
	device devicename.Device
	line   *line.Member
	reader drivers.Reader
	card   drivers.Card

	info    drivers.Info
	status  drivers.Status
	summary string // of the last secret reply; safe to show
}

func attach(device devicename.Device, open line.Opener, trace func(string)) (*unit, error) {
	device.Driver.Entry = drivers.EntryOff // until the operator agrees
	reader, member, err := device.Open(&line.Registry{Open: open})
	if err != nil {
		return nil, err
	}
	member.SetTrace(trace)
	return &unit{device: device, line: member, reader: reader}, nil
}

// with calls use if the reader or card has the optional interface T.
func with[T any](holder any, use func(T) (string, error)) (string, error) {
	if capable, is := holder.(T); is {
		return use(capable)
	}
	return "", drivers.ErrUnsupported
}

func do[T any](holder any, use func(T) error) (string, error) {
	return with(holder, func(capable T) (string, error) { return "", use(capable) })
}

func has[T any](holder any) bool {
	_, is := holder.(T)
	return is
}

// call runs a request, and says in one line what came of it.
func (u *unit) call(request string) (string, error) {
	name, argument, _ := strings.Cut(request, " ")
	result, err := u.callReader(name, argument)
	if fault, is := errors.AsType[*drivers.Fault](err); is && fault.Code != "" {
		return fmt.Sprintf("%s code=%+q", fault.Reason, fault.Code), err
	} else if result == secret && errors.Is(err, drivers.ErrReadFailed) {
		return string(drivers.ErrReadFailed) + " " + secret, err // judged by the masked bytes
	} else if err != nil {
		return string(drivers.ReasonOf(err)), err
	}
	return strings.TrimSpace("ok " + result), nil
}

func (u *unit) callReader(name, argument string) (string, error) {
	switch name {
	case "connect":
		return u.connect(argument == "trusting")
	case "status":
		return u.readStatus()
	case "describe":
		return with(u.reader, func(r drivers.Describer) (string, error) { return fields(r.Describe()) })
	case "sensors":
		return with(u.reader, func(r drivers.Sensing) (string, error) { return fields(r.Sensors()) })
	case "counters":
		return with(u.reader, func(r drivers.Counting) (string, error) { return fields(r.Counters()) })
	case "settings":
		return with(u.reader, func(r drivers.Configurable) (string, error) { return fields(r.Settings()) })
	case "light":
		pattern := map[string]drivers.Pattern{"on": {On: time.Second}}[argument]
		return do(u.reader, func(r drivers.Lamp) error { return r.Light(drivers.Green, pattern) })
	case "beep":
		return do(u.reader, func(r drivers.Buzzer) error { return r.Beep(drivers.Pattern{On: 200 * time.Millisecond, Times: 1}) })
	case "entry":
		return do(u.reader, func(r drivers.Gatekeeper) error { return r.SetEntry(drivers.Entry(argument)) })
	case "dispense":
		return do(u.reader, drivers.Dispenser.Dispense)
	case "move":
		return do(u.reader, func(r drivers.Mover) error { return r.Move(drivers.Place(argument)) })
	case "magstripe":
		return with(u.reader, u.readStripe)
	case "barcode":
		return with(u.reader, func(r drivers.Scanner) (string, error) {
			code, err := r.ReadBarcode()
			u.summary = fmt.Sprintf("%d characters", len(code))
			return secret, err
		})
	case "activate":
		return u.activate(argument)
	case "close":
		return "", u.reader.Close()
	}
	return u.callCard(name)
}

func (u *unit) callCard(name string) (string, error) {
	switch name {
	case "select":
		return with(u.card, func(c drivers.Transmitter) (string, error) {
			answer, err := c.Transmit([]byte{0x00, 0xA4, 0x04, 0x00, 0x00})
			response, _ := apdu.ParseResponse(answer)
			return fmt.Sprintf("bytes=%d sw=%04X", len(response.Data), uint16(response.Status)), err
		})
	case "warm-reset":
		return with(u.card, func(c drivers.WarmResetter) (string, error) {
			err := c.WarmReset()
			return describeCard(u.card.Info()), err
		})
	case "read":
		data, err := u.readStart()
		return fmt.Sprintf("bytes=%d", len(data)), err
	case "deactivate":
		return do(u.card, drivers.Card.Deactivate)
	}
	return "", drivers.ErrBadRequest.With("unknown call %q", name)
}

func (u *unit) connect(trusting bool) (_ string, err error) {
	if trusting {
		u.device.Driver.TrustFirmware = true
		u.reader = u.device.Model.Open(u.line.Conn(), u.device.Driver)
	}
	u.info, err = u.reader.Connect()
	u.line.SetOnline(err == nil)
	return fmt.Sprintf("baud=%d firmware=%+q serial=%+q", u.line.Rate(), u.info.Firmware, u.info.Serial), err
}

func (u *unit) readStatus() (result string, err error) {
	u.status, err = u.reader.Status()
	result = "card=" + string(u.status.Card)
	if u.status.Stacker != "" {
		result += " stacker=" + string(u.status.Stacker)
	}
	if u.status.Bin != "" {
		result += " bin=" + string(u.status.Bin)
	}
	return result, err
}

func fields(list []drivers.Field, err error) (string, error) {
	words := []string{fmt.Sprintf("count=%d", len(list))}
	for _, field := range list {
		format := "%s=%v"
		if has[string](field.Value) {
			format = "%s=%+q"
		}
		words = append(words, fmt.Sprintf(format, field.Name, field.Value))
	}
	return strings.Join(words, " "), err
}

func (u *unit) readStripe(r drivers.StripeReader) (string, error) {
	tracks, err := r.ReadStripe(false, false)
	var parts []string
	for i, track := range tracks {
		if track.Failure == "" {
			track.Failure = fmt.Sprintf("%d characters", len(track.Data))
		}
		parts = append(parts, fmt.Sprintf("track %d %s", i+1, track.Failure))
	}
	u.summary = strings.Join(parts, ", ")
	return secret, err
}

// activate takes an interface, or the number of a SAM.
func (u *unit) activate(what string) (_ string, err error) {
	target := u.device.Card
	target.Interface = drivers.Interface(what)
	if n, err := strconv.Atoi(strings.TrimPrefix(what, "sam ")); err == nil {
		target = drivers.Target{SAM: n, Voltage: u.device.SAMVoltage}
	}
	if u.card, err = u.reader.Activate(target); err != nil {
		return "", err
	}
	return describeCard(u.card.Info()), nil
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

// readStart reads what a storage card shows first. A Classic does not count wrong keys.
func (u *unit) readStart() ([]byte, error) {
	switch card := u.card.(type) {
	case drivers.Classic:
		if err := card.Authenticate(0, drivers.Key{Bytes: [...]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}}); err != nil {
			return nil, err
		}
		return card.ReadBlocks(0, 1)
	case drivers.Paged:
		return card.ReadPages(0, 1)
	case drivers.Memory:
		return card.Read(0, min(2, card.Span(0)))
	}
	return nil, drivers.ErrUnsupported
}
