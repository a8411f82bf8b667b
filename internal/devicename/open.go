package devicename

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Open gives the reader its place on a line, and returns that and its driver.
// It does no I/O. The caller connects inside [line.Member.Search], and closes
// the member in the end.
func (d Device) Open(lines *line.Registry) (drivers.Reader, *line.Member, error) {
	member, err := lines.Attach(d.Claim())
	if err != nil {
		return nil, nil, err
	}
	return d.Model.Open(member.Conn(), d.Driver), member, nil
}
