package f2

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Probe implements [drivers.Model.Probe] for a model with these traits.
func (t *Traits) Probe(conn *line.Conn, addr int) (drivers.Info, bool) {
	u := NewUnit(conn, drivers.Config{Addr: addr}, t)
	err := u.find()
	if err == nil && !u.initialised {
		err = u.Reset()
	}
	if linkfault.LinkFailed(err) {
		return drivers.Info{}, false
	}
	if err != nil {
		warning := "it speaks the protocol of the CRT-591 and its kin, but gives no name until it is initialised, which it refused: " + err.Error()
		return drivers.Info{Warning: warning}, false
	}

	info := u.info
	if !t.marks(info.Firmware) {
		version, _ := u.readVersion() // a unit without one is judged by its name
		if !t.marks(version) {
			info.Warning = describeStranger(info.Firmware, version)
			return info, false
		}
	}
	if err := u.checkFirmware(); err != nil {
		info.Warning = err.Error()
	}
	return info, true
}

func (t *Traits) marks(text string) bool {
	return slices.ContainsFunc(t.Marks, func(mark string) bool { return strings.Contains(text, mark) })
}

func describeStranger(name, version string) string {
	return fmt.Sprintf("it speaks the protocol of the CRT-591 and its kin, and calls itself %+q, version %+q: "+
		"name the model that it is most like, and run crtctl selftest to see where it sends cards", name, version)
}
