package mapper

import (
	"time"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// panel is what was last asked of the lights and the buzzer, since no reader
// can be asked.
type panel struct {
	lit      byte // as ACS has it: bit 0 red, bit 1 green
	greeting bool // beep when a card is first powered
}

const (
	redLight   = 0b01
	greenLight = 0b10
	bothLights = redLight | greenLight

	// longestSignal bounds the wait for a blink, during which the reader
	// does nothing else.
	longestSignal = 2 * time.Second
)

func colour(lights byte) drivers.Colour {
	var shown drivers.Colour
	if lights&redLight != 0 {
		shown |= drivers.Red
	}
	if lights&greenLight != 0 {
		shown |= drivers.Green
	}
	return shown
}

// signal is a request of the ACR122U's LED and buzzer control.
type signal struct {
	// These are sets of lights.
	final    byte // which are on in the end
	changed  byte // which take that final state
	initial  byte // which are on in a blink's first phase
	blinking byte

	first, second time.Duration // a blink's two phases
	times         int
	buzzer        byte // the phases in which it sounds
}

// The phases of a blink in which something is on.
const inFirst, inSecond = 1, 2

func parseSignal(c apdu.Command) signal {
	const unit = 100 * time.Millisecond
	request := signal{
		final:    c.P2 & bothLights,
		changed:  c.P2 >> 2 & bothLights,
		initial:  c.P2 >> 4 & bothLights,
		blinking: c.P2 >> 6,
		first:    unit * time.Duration(c.Data[0]),
		second:   unit * time.Duration(c.Data[1]),
		times:    int(c.Data[2]),
		buzzer:   c.Data[3],
	}
	if request.duration() == 0 {
		request.blinking = 0
	}
	return request
}

func (r signal) duration() time.Duration { return (r.first + r.second) * time.Duration(r.times) }

// pattern returns the timing of something that is on in these phases.
func (r signal) pattern(phases byte) drivers.Pattern {
	if r.times == 0 {
		return drivers.Pattern{}
	}
	switch phases {
	case inFirst:
		return drivers.Pattern{On: r.first, Off: r.second, Times: r.times}
	case inSecond:
		return drivers.Pattern{On: r.second, Off: r.first, Times: r.times}
	case inFirst | inSecond:
		return drivers.Pattern{On: r.first + r.second, Times: r.times}
	}
	return drivers.Pattern{}
}

// signal does as much of a request as the reader can, and answers with the
// state of the lights. It refuses one of which the reader can do nothing.
func (s *Slot) signal(c apdu.Command) error {
	if len(c.Data) != 4 {
		return apdu.WrongLength.Err()
	}
	request := parseSignal(c)
	sound := request.pattern(request.buzzer)
	wantsLight := request.changed != 0 || request.blinking != 0
	wantsSound := sound.On > 0
	lamp, canLight := s.config.Reader.(drivers.Lamp)
	buzzer, canBeep := s.config.Reader.(drivers.Buzzer)
	lights := wantsLight && canLight
	beeps := wantsSound && canBeep
	if (wantsLight || wantsSound) && !lights && !beeps {
		return drivers.ErrUnsupported
	}

	if lights {
		if err := s.startLights(lamp, request); err != nil {
			return err
		}
	}
	if beeps {
		if err := buzzer.Beep(sound); err != nil {
			return err
		}
	}
	if lights && request.blinking != 0 {
		time.Sleep(min(request.duration(), longestSignal))
		if err := s.show(lamp, s.finalLights(request)); err != nil {
			return err
		}
	}
	return apdu.OK.With(s.panel.lit).Err()
}

// startLights begins the blink, or goes straight to the final state.
func (s *Slot) startLights(lamp drivers.Lamp, request signal) error {
	if request.blinking == 0 {
		return s.show(lamp, s.finalLights(request))
	}
	blink := request.pattern(inSecond)
	if request.initial&request.blinking != 0 {
		blink = request.pattern(inFirst)
	}
	blink.Times = 0 // not every reader can count, and the final state ends it
	return lamp.Light(colour(request.blinking), blink)
}

func (s *Slot) finalLights(request signal) byte {
	return s.panel.lit&^request.changed | request.final&request.changed
}

// show leaves exactly these lights on.
func (s *Slot) show(lamp drivers.Lamp, lights byte) error {
	var err error
	if lights == 0 {
		err = lamp.Light(colour(bothLights), drivers.Pattern{})
	} else {
		err = lamp.Light(colour(lights), drivers.Pattern{On: time.Second})
	}
	if err != nil {
		return err
	}
	s.panel.lit = lights
	return nil
}

// steadyLights sets the lights if it is given a state, and returns theirs.
func (s *Slot) steadyLights(state []byte) ([]byte, error) {
	lamp, ok := s.config.Reader.(drivers.Lamp)
	if !ok {
		return nil, drivers.ErrUnsupported
	}
	if len(state) > 0 {
		if err := s.show(lamp, state[0]&bothLights); err != nil {
			return nil, err
		}
	}
	return []byte{s.panel.lit}, nil
}

func (s *Slot) beep(hundredths byte) error {
	buzzer, ok := s.config.Reader.(drivers.Buzzer)
	switch {
	case !ok:
		return drivers.ErrUnsupported
	case hundredths == 0:
		return nil
	}
	return buzzer.Beep(drivers.Pattern{On: 10 * time.Millisecond * time.Duration(hundredths), Times: 1})
}

// setGreeting is the ACR122U's switch for the beep on detecting a card.
func (s *Slot) setGreeting(c apdu.Command) error {
	const off, on = 0x00, 0xFF
	_, canBeep := s.config.Reader.(drivers.Buzzer)
	switch {
	case len(c.Data) > 0:
		return apdu.WrongLength.Err()
	case c.P2 != off && c.P2 != on:
		return apdu.WrongParameters.Err()
	case c.P2 == on && !canBeep:
		return drivers.ErrUnsupported
	}
	s.panel.greeting = c.P2 == on
	return nil
}

func (s *Slot) greet() {
	if s.panel.greeting {
		_ = s.beep(10) // the card is usable without it, and a dead link shows at its first command
	}
}
