// Package virtual runs subtests in the virtual time of testing/synctest, where
// waiting costs nothing and a bound in seconds is exact.
package virtual

import (
	"fmt"
	"testing"
	"testing/synctest"
)

// Run runs body as a subtest, whose name is the printed form of name.
func Run(t *testing.T, name any, body func(t *testing.T)) {
	t.Helper()
	t.Run(fmt.Sprint(name), func(t *testing.T) {
		synctest.Test(t, body)
	})
}

// Parallel is [Run] in parallel with other tests.
func Parallel(t *testing.T, name any, body func(t *testing.T)) {
	t.Helper()
	t.Run(fmt.Sprint(name), func(t *testing.T) {
		t.Parallel()
		synctest.Test(t, body)
	})
}
