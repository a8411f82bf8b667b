package cardpath

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// Memory is what a path needs to go on after a restart of the handler. It is
// stored in the record, so its fields keep their names.
type Memory struct {
	State    State            `json:"state"`
	Position drivers.Position `json:"position"`

	// The rest is a move that may have run. The state is then the one before it.
	Action Action        `json:"action,omitempty"`
	To     drivers.Place `json:"to,omitempty"`
	Cause  control.Cause `json:"cause,omitempty"`
	// Guarded means that the gates were shut for it.
	Guarded bool `json:"guarded,omitempty"`
}

// Memory returns what to store. It includes a move from the moment that it is
// intended, so that the store can be written before the motor runs.
func (p *Path) Memory() Memory {
	m := &p.move
	if !m.isUnderWay(p.state) {
		return Memory{State: p.state, Position: p.position}
	}
	guarded := m.guarded || m.isNoted && !p.gates.mayBeOpen()
	return Memory{State: m.from, Position: m.fromPosition, Action: m.Action, To: m.To, Cause: m.Cause, Guarded: guarded}
}

// restore treats a stored move as one whose reply was lost.
func (p *Path) restore(memory Memory) {
	if _, isKnown := transitions[memory.State]; !isKnown {
		return
	}
	p.state = memory.State
	p.position = memory.Position
	p.visit.number = 1
	if p.state == Hidden {
		p.state = Inside // The options of this start decide anew.
	}

	stored := Move{Action: memory.Action, To: memory.To}
	if _, isKnown := arrivals[stored]; !isKnown {
		return
	}
	stored.Cause = memory.Cause
	stored.Visit = p.Visit()
	p.move = move{Move: stored, from: p.state, fromPosition: p.position, guarded: memory.Guarded, answer: errUnanswered}
	p.state = Moving
}
