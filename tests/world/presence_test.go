package world

// eventsPerCause allows for a card that fails to power up, and is shown anew twice.
const eventsPerCause = 4

// explainEvents notes a cause for which a slot may show a removal and an insertion.
func (s *station) explainEvents(slot int) {
	s.explained[slot] = eventsPerCause
}

func (s *station) explainAllEvents() {
	for slot := range s.sams + 1 {
		s.explainEvents(slot)
	}
}

func (s *station) noteEvent(slot int, inserted bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !inserted {
		s.note("%v: pcscd sees slot %d empty", s, slot)
		return
	}
	s.note("%v: pcscd sees a card in slot %d", s, slot)
	if s.lasting > 0 {
		return
	}
	s.explained[slot]--
	if s.explained[slot] < 0 {
		s.fail(falseEvent, "%v: nothing explains so many insertions in slot %d", s, slot)
	}
}
