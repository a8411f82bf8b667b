package card

// The interface bytes of one group, in the order of ISO 7816-3, 8.2.
const (
	ta = iota
	tb
	tc
	td
)

const absent = -1

// interfaceBytes holds TAi to TDi of the first three groups.
type interfaceBytes [3][4]int

// parseATR also reports whether the convention, length and checksum are right.
func parseATR(atr []byte) (groups interfaceBytes, valid bool) {
	for i := range groups {
		groups[i] = [4]int{absent, absent, absent, absent}
	}
	if len(atr) < 2 || atr[0] != 0x3B && atr[0] != 0x3F {
		return groups, false
	}
	next := 2
	checked := false // a protocol other than T=0 adds a check byte
	present := atr[1] >> 4
	for i := 0; present != 0; i++ {
		group := [4]int{absent, absent, absent, absent}
		for kind := range group {
			if present>>kind&1 == 0 {
				continue
			}
			if next == len(atr) {
				return groups, false
			}
			group[kind] = int(atr[next])
			next++
		}
		if i < len(groups) {
			groups[i] = group
		}
		if group[td] == absent {
			break
		}
		present = atr[next-1] >> 4
		checked = checked || group[td]&0x0F != 0
	}
	end := next + int(atr[1]&0x0F)
	if !checked {
		return groups, len(atr) == end
	}
	return groups, len(atr) == end+1 && xor(atr[1:]) == 0
}

// Protocol returns the protocol that an ATR offers first: n for T=n.
func Protocol(atr []byte) int {
	groups, _ := parseATR(atr)
	return groups.protocol()
}

func (g interfaceBytes) protocol() int {
	if g[0][td] == absent {
		return 0
	}
	return g[0][td] & 0x0F
}

// MeetsEMV reports whether a terminal accepts atr after a cold reset. The
// rules are recalled from EMV 4 Book 1, 8.3, in its strict form that asks for
// TB1, as the readers date from then.
func MeetsEMV(atr []byte) bool {
	g, valid := parseATR(atr)
	if !valid || g[0][tb] != 0 || g.protocol() > 1 || g[1][tb] != absent || g[1][tc] == 0 {
		return false
	}
	if specific := g[1][ta]; specific != absent {
		rate := g[0][ta]
		if specific&0x1F != g.protocol() || rate != absent && (rate < 0x11 || rate > 0x13) {
			return false
		}
	}
	switch {
	case g[1][td] == absent:
		return g.protocol() == 0
	case g[1][td]&0x0F == 1:
		return g.meetsEMVForT1()
	default:
		return g[1][td]&0x0F == 0x0E && g.protocol() == 0
	}
}

func (g interfaceBytes) meetsEMVForT1() bool {
	size, waits, checksum := g[2][ta], g[2][tb], g[2][tc]
	if size != absent && (size < 0x10 || size == 0xFF) || waits == absent || checksum > 0 {
		return false
	}
	guard := max(g[0][tc], 0)
	if guard == 0xFF {
		guard = -1
	}
	block, character := waits>>4, waits&0x0F
	return block <= 4 && character <= 5 && 1<<character > guard+1
}

func xor(data []byte) (sum byte) {
	for _, b := range data {
		sum ^= b
	}
	return sum
}
