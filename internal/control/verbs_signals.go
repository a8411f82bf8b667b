package control

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// signalVerbs work the lights, the buzzer and the antenna. They reply with "ok"
// alone.
var signalVerbs = []Verb{
	{
		Name:     "led",
		Args:     "[on|off|blink] [red|green|blue] [on=TIME] [off=TIME] [times=N]",
		Words:    []string{"on", "off", "blink", "red", "green", "blue"},
		Summary:  "Light, darken or blink the reader's light",
		Examples: []string{"led on", "led blink red on=250ms off=750ms"},
		Errors:   reasons{drivers.ErrUnsupported},
		needs:    is[drivers.Lamp],
		parse:    parseLED,
	},
	{
		Name:     "beep",
		Args:     "[on=TIME] [off=TIME] [times=N]",
		Summary:  "Sound the buzzer",
		Examples: []string{"beep", "beep on=50ms times=3"},
		needs:    is[drivers.Buzzer],
		parse:    parseBeep,
	},
	{
		Name:     "rf",
		Args:     "sleep|wake",
		Words:    []string{"sleep", "wake"},
		Summary:  "Put the contactless card to sleep, or wake it",
		Examples: []string{"rf sleep"},
		needs:    is[drivers.Antenna],
		parse: oneOf(map[string]bool{"sleep": false, "wake": true}, func(h Handler, awake bool) (any, error) {
			return nil, h.SetAwake(awake)
		}),
	},
}

const (
	defaultBlink = 500 * time.Millisecond
	defaultBeep  = 100 * time.Millisecond
)

var colours = map[string]drivers.Colour{"red": drivers.Red, "green": drivers.Green, "blue": drivers.Blue}

func parseLED(args []string) (Call, error) {
	if len(args) == 0 {
		return nil, errUsage
	}
	var mode, timing string // as they were typed
	var colour drivers.Colour
	var pattern drivers.Pattern
	for _, arg := range args {
		switch arg {
		case "red", "green", "blue":
			colour |= colours[arg]
		case "on", "off", "blink":
			if mode != "" {
				return nil, fmt.Errorf("%q clashes with %q, since the light does one thing at a time", arg, mode)
			}
			mode = arg
		default:
			if err := parseTiming(&pattern, arg); err != nil {
				return nil, err
			}
			timing = arg
		}
	}

	switch {
	case timing != "" && (mode == "on" || mode == "off"):
		return nil, fmt.Errorf("%q clashes with %q, since only blink has times", timing, mode)
	case timing != "" || mode == "blink":
		pattern.On = cmp.Or(pattern.On, defaultBlink)
		pattern.Off = cmp.Or(pattern.Off, defaultBlink)
	case mode != "off":
		pattern.On = time.Second // A pattern with no time off is steady.
	}
	colour = cmp.Or(colour, drivers.Green)
	return func(h Handler) (any, error) { return nil, h.Light(colour, pattern) }, nil
}

func parseBeep(args []string) (Call, error) {
	pattern := drivers.Pattern{On: defaultBeep, Off: defaultBeep, Times: 1}
	for _, arg := range args {
		if err := parseTiming(&pattern, arg); err != nil {
			return nil, err
		}
	}
	return func(h Handler) (any, error) { return nil, h.Beep(pattern) }, nil
}

// parseTiming reads on=TIME, off=TIME or times=N into a pattern.
func parseTiming(pattern *drivers.Pattern, arg string) error {
	var err error
	switch key, value, _ := strings.Cut(arg, "="); key {
	case "on":
		pattern.On, err = parseTime(arg, value)
	case "off":
		pattern.Off, err = parseTime(arg, value)
	case "times":
		pattern.Times, err = strconv.Atoi(value)
		if err != nil || pattern.Times <= 0 {
			err = fmt.Errorf("%q needs a whole number above zero", arg)
		}
	default:
		err = errUsage
	}
	return err
}

func parseTime(arg, value string) (time.Duration, error) {
	duration, err := time.ParseDuration(value)
	if err != nil || duration <= 0 {
		return 0, fmt.Errorf("%q needs a time above zero with its unit, such as 250ms", arg)
	}
	return duration, nil
}
