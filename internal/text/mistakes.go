package text

import (
	"errors"
	"fmt"
	"strings"
)

const (
	mostExplained = 10  // bad lines whose cause is given
	mostListed    = 200 // further runs of bad lines whose numbers are given
)

// Mistakes collects a file's bad lines, so that a user can mend them all at once.
// The zero value is empty.
type Mistakes struct {
	explained []string
	listed    []lineRun
	unlisted  int
}

type lineRun struct{ first, last int }

// Add notes a bad line. Lines must be added in their order.
func (m *Mistakes) Add(line int, cause error) {
	last := len(m.listed) - 1
	switch {
	case len(m.explained) < mostExplained:
		m.explained = append(m.explained, fmt.Sprintf("line %d: %v", line, cause))
	case last >= 0 && m.listed[last].last == line-1:
		m.listed[last].last = line
	case len(m.listed) < mostListed:
		m.listed = append(m.listed, lineRun{line, line})
	default:
		m.unlisted++
	}
}

// Err returns one error that names the bad lines, or nil if there are none.
func (m *Mistakes) Err() error {
	if len(m.explained) == 0 {
		return nil
	}
	message := strings.Join(m.explained, "; ")
	separator := "; also wrong are lines "
	for _, run := range m.listed {
		message += fmt.Sprint(separator, run.first)
		if run.last > run.first {
			message += fmt.Sprintf("-%d", run.last)
		}
		separator = ", "
	}
	if m.unlisted > 0 {
		message += fmt.Sprintf(" and %d more", m.unlisted)
	}
	return errors.New(message)
}
