package crt310

import (
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

// Parameters of cmStatus.
const (
	pmSensors   = 0x2E // 8.3.3
	pmV2Sensors = 0x2F // 8.3.2, which lacks the first
)

// Sensors numbers the sensors of a unit that has more or fewer than its
// manual, since it cannot be told which is which.
func (r *reader) Sensors() ([]drivers.Field, error) {
	names := []string{"pss0", "pss1", "pss2", "pss3", "pss4", "pss5", "shutter", "switch"}
	states, err := r.harmless(frame.StatusLimit, cmStatus, pmSensors)
	if errors.Is(err, drivers.ErrBadRequest) {
		names = names[1:]
		states, err = r.harmless(frame.StatusLimit, cmStatus, pmV2Sensors)
	}
	if err != nil {
		return nil, err
	}
	fields := make([]drivers.Field, len(states))
	for i, state := range states {
		name := fmt.Sprintf("s%d", i+1)
		if len(states) == len(names) {
			name = names[i]
		}
		fields[i] = drivers.Field{Name: name, Value: state == '1'}
	}
	return fields, nil
}
