package frame

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Attempt runs talk as one exchange, and as a second one after a failure if the
// policy allows that. It keeps the line's counts.
func Attempt[Reply any](conn *line.Conn, policy Policy, talk func(*line.Wire) (Reply, error)) (Reply, error) {
	r, err := attemptOnce(conn, talk)
	if err != nil && policy.Resends() {
		r, err = attemptOnce(conn, talk)
		if err == nil {
			conn.CountRepair()
		}
	}
	if errors.Is(err, drivers.ErrOutcomeUnknown) {
		conn.CountUnknown()
	}
	return r, err
}

func attemptOnce[Reply any](conn *line.Conn, talk func(*line.Wire) (Reply, error)) (Reply, error) {
	var r Reply
	var err error
	lineErr := conn.Exchange(func(w *line.Wire) { r, err = talk(w) })
	if lineErr != nil {
		return r, linkfault.Unreachable(lineErr)
	}
	return r, err
}
