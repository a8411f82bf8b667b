package card

// Identity is the chip of a Chinese identity card. Without the state's own
// module it gives away nothing but its number, and only a CR08 asks for that.
type Identity struct {
	Number []byte // eight bytes
}

var _ Chip = (*Identity)(nil)

// PowerOff has nothing to forget.
func (*Identity) PowerOff() {}

// Counts is always empty, as no command reaches the chip.
func (*Identity) Counts() Counts { return Counts{} }
