package machine

// Reader is one reader from outside: what a hand can do to it, and what can be
// known of it.
type Reader struct {
	unit *Unit
}

func (r *Reader) lock() { r.unit.Bus.lock() }

func (r *Reader) unlock() { r.unit.Bus.unlock() }

// Hardware returns what the reader is built with.
func (r *Reader) Hardware() Hardware { return r.unit.Hardware }

// Model returns the reader's model.
func (r *Reader) Model() Model { return r.unit.Config.Model }

// Address returns the reader's DIP switch setting.
func (r *Reader) Address() int { return r.unit.Config.Address }

// Baud returns the rate that the reader is set or locked to, or 0 for a unit
// that still takes any.
func (r *Reader) Baud() int {
	r.lock()
	defer r.unlock()
	var heard []int
	for _, rate := range r.unit.Hardware.Rates(r.unit.Config) {
		if r.unit.Firmware.ListensAt(rate) {
			heard = append(heard, rate)
		}
	}
	if len(heard) != 1 {
		return 0
	}
	return heard[0]
}

// SetVariants replaces the variants, for a reader that starts or stops
// misbehaving. R02, MR, Stranger and StatusLight stay as they were.
func (r *Reader) SetVariants(v Variant) {
	r.lock()
	defer r.unlock()
	r.unit.Config.Variants = v
}

// Indicators returns what the host last asked of the lights and buzzer.
func (r *Reader) Indicators() Indicators {
	r.lock()
	defer r.unlock()
	return r.unit.Indicators
}

// SetTiming replaces the durations. A command in progress keeps its own.
func (r *Reader) SetTiming(t Timing) {
	r.lock()
	defer r.unlock()
	r.unit.Timing = t.withDefaults()
}

// PowerOff cuts the reader's supply, so that it is silent. Cards stay put.
func (r *Reader) PowerOff() {
	r.lock()
	defer r.unlock()
	r.unit.powerOff()
}

// PowerOn starts a reader that is off.
func (r *Reader) PowerOn() {
	r.lock()
	defer r.unlock()
	r.unit.powerOn()
}

// PowerCycle is PowerOff and PowerOn, with no time between them.
func (r *Reader) PowerCycle() {
	r.lock()
	defer r.unlock()
	r.unit.powerOff()
	r.unit.powerOn()
}
