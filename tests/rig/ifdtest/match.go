package ifdtest

import "github.com/ifd-crt/ifd-crt/internal/sim"

// Nth selects the n-th matching command from now, counted from 1.
func Nth(n int, match sim.Match) sim.Match {
	return func(c sim.Command) bool {
		if match(c) {
			n--
		}
		return n == 0
	}
}
