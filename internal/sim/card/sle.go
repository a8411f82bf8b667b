package card

import (
	"bytes"
	"slices"
)

// sle is what the SLE4442 and SLE4428 share. Both ignore a write that they may
// not do, and give no sign of it.
type sle struct {
	eeprom
	main      int    // bytes that Read and Write reach
	counter   int    // address of the error counter; the code fills the rest
	attempts  byte   // the counter's bits
	protected []bool // for the first bytes, or all

	powered, unlocked bool
}

// Reset powers the chip up afresh, and returns its first four bytes.
func (s *sle) Reset() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.powered = true
	s.unlocked = false
	s.counts.Resets++
	return s.copyOf(0, 4)
}

// PowerOff locks the chip, which is mute until the next Reset.
func (s *sle) PowerOff() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.powered = false
	s.unlocked = false
}

// Unlocked reports whether the right code was presented since the last Reset.
func (s *sle) Unlocked() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unlocked
}

// Read returns main memory.
func (s *sle) Read(address, length int) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := reachable(s.powered, address, length, s.main); err != nil {
		return nil, err
	}
	return s.visible(address, length), nil
}

// Security returns the error counter and the code, which is zeros while the chip is locked.
func (s *sle) Security() ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.powered {
		return nil, ErrMute
	}
	return s.visible(s.counter, len(s.cells)-s.counter), nil
}

// Verify presents the code. A reader learns the result only from whether the
// counter can be erased, which it can until the power goes: so once the chip
// is unlocked, any code seems right.
func (s *sle) Verify(code []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.takesCode(code); err != nil {
		return err
	}
	if s.isProtected(s.counter) {
		s.counts.Presentations++
		return ErrLocked // no attempt can be recorded, so none is allowed
	}
	err := s.present(&s.cells[s.counter], s.attempts, s.unlocked || bytes.Equal(code, s.cells[s.counter+1:]))
	s.unlocked = s.unlocked || err == nil
	return err
}

// ChangeCode replaces the code of an unlocked chip.
func (s *sle) ChangeCode(code []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.takesCode(code); err != nil {
		return err
	}
	s.store(s.counter+1, code)
	return nil
}

// Write changes the unprotected bytes of an unlocked chip.
func (s *sle) Write(address int, data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := reachable(s.powered, address, len(data), s.main); err != nil {
		return err
	}
	s.store(address, data)
	return nil
}

// Protection says of each byte whether it is protected.
func (s *sle) Protection(address, length int) ([]bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := reachable(s.powered, address, length, len(s.protected)); err != nil {
		return nil, err
	}
	return slices.Clone(s.protected[address:][:length]), nil
}

// Protect makes permanent each byte of an unlocked chip that equals its byte in data.
func (s *sle) Protect(address int, data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := reachable(s.powered, address, len(data), len(s.protected)); err != nil {
		return err
	}
	s.storeForGood(address, data, func(at int) bool { return s.writable(at) && s.cells[at] == data[at-address] })
	return nil
}

// storeForGood writes and protects the bytes that are allowed.
func (s *sle) storeForGood(address int, data []byte, allowed func(address int) bool) {
	s.update(address, len(data), allowed, func(i int) byte {
		s.protected[address+i] = true
		return data[i]
	})
}

// PeekProtected reports whether a byte is protected, powered or not.
func (s *sle) PeekProtected(address int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.isProtected(address)
}

// PokeProtected presets the protection of some bytes.
func (s *sle) PokeProtected(address, length int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range length {
		s.protected[address+i] = true
	}
}

func (s *sle) takesCode(code []byte) error {
	switch {
	case !s.powered:
		return ErrMute
	case len(code) != len(s.cells[s.counter+1:]):
		return ErrRange
	}
	return nil
}

// visible reads memory as the chip shows it: the code is zeros while it is locked.
func (s *sle) visible(address, length int) []byte {
	data := s.copyOf(address, length)
	if !s.unlocked {
		codeStart := min(max(s.counter+1-address, 0), length)
		clear(data[codeStart:])
	}
	return data
}

func (s *sle) store(address int, data []byte) {
	s.update(address, len(data), s.writable, func(i int) byte { return data[i] })
}

func (s *sle) writable(address int) bool { return s.unlocked && !s.isProtected(address) }

func (s *sle) isProtected(address int) bool {
	return address < len(s.protected) && s.protected[address]
}

// SLE4442 has 256 bytes, of which the first 32 can be protected, and a code of
// three bytes with three attempts. Peek and Poke find the counter at 256 and
// the code at 257.
type SLE4442 struct{ sle }

// NewSLE4442 returns a blank chip, with nothing protected and the code FF FF FF.
func NewSLE4442() *SLE4442 {
	s := &SLE4442{sle{main: 256, counter: 256, attempts: 0x07, protected: make([]bool, 32)}}
	s.cells = erased(260)
	copy(s.cells, []byte{0xA2, 0x13, 0x10, 0x91})
	s.cells[s.counter] = s.attempts
	return s
}

// SLE4428 has 1,024 bytes, all of which can be protected. The last three are
// the counter, with eight attempts, and the code.
type SLE4428 struct{ sle }

// NewSLE4428 returns a blank chip, with nothing protected and the code FF FF.
func NewSLE4428() *SLE4428 {
	s := &SLE4428{sle{main: 1024, counter: 0x3FD, attempts: 0xFF, protected: make([]bool, 1024)}}
	s.cells = erased(1024)
	copy(s.cells, []byte{0x92, 0x23, 0x10, 0x91})
	return s
}

// WriteAndProtect changes the unprotected bytes of an unlocked chip for good.
func (s *SLE4428) WriteAndProtect(address int, data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := reachable(s.powered, address, len(data), s.main); err != nil {
		return err
	}
	s.storeForGood(address, data, s.writable)
	return nil
}
