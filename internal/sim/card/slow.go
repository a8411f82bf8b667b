package card

// SlowApplication is an Application whose answers take real time, because it
// computes with long keys or waits for another program. A reader sends what it
// owes the host before it calls one.
type SlowApplication interface {
	Application
	TakesRealTime()
}

var (
	_ SlowApplication = (*Outside)(nil)
	_ SlowApplication = (*OpenPGP)(nil)
	_ SlowApplication = (*PIV)(nil)
)

// TakesRealTime marks a SlowApplication.
func (*Outside) TakesRealTime() {}

// TakesRealTime marks a SlowApplication.
func (*OpenPGP) TakesRealTime() {}

// TakesRealTime marks a SlowApplication.
func (*PIV) TakesRealTime() {}
