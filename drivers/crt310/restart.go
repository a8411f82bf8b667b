package crt310

// gateOpen is S2 and S3 of the status after power-on (8.3.1).
const gateOpen = 0x4A

// restartWatch tells a restart by the gates. The reader does not report one, but
// boots with both gates open (8.2.1). That counts only if one was seen shut,
// since a unit may lack them.
type restartWatch struct {
	gatesAreSet bool // since the last reset or restart
	seenShut    bool // by the last status, or as the setting just sent is known to be shown
	// showsAsShut has the settings that this unit's status tells from a restart.
	showsAsShut map[entry]bool
}

// noteReset precedes a reset, which opens the gates too.
func (w *restartWatch) noteReset() { w.gatesAreSet = false }

// noteSetUp follows the first order to the gates after a reset.
func (w *restartWatch) noteSetUp(gates entry, wasObeyed bool) {
	w.gatesAreSet = true
	w.seenShut = wasObeyed && w.showsAsShut[gates]
	delete(w.showsAsShut, gates) // The next status must show it again, so a mistake can't repeat.
}

// noteOrder precedes any order to the gates, since opening both looks like a restart.
func (w *restartWatch) noteOrder(gates entry) {
	if gates.isAsBooted() {
		w.seenShut = false
	}
}

// showsRestart takes in a status, and how the gates have been told to be.
func (w *restartWatch) showsRestart(status []byte, gates entry) bool {
	asBooted := len(status) >= 3 && status[1] == gateOpen && status[2] == gateOpen
	hasRestarted := w.gatesAreSet && w.seenShut && asBooted
	w.seenShut = !asBooted
	if hasRestarted {
		w.gatesAreSet = false
	}
	if w.gatesAreSet && !asBooted && !gates.isAsBooted() {
		w.showsAsShut[gates] = true
	}
	return hasRestarted
}
