package cr08

import (
	"errors"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// The manual names only the first rate; the others are the usual ones.
var rates = []int{115200, 57600, 38400, 19200, 9600}

var defaultHeader = [2]byte{0x55, 0xAA}

// Model describes the CR08.
var Model = drivers.Model{
	Name:       "cr08",
	Vendor:     "Vguang",
	Product:    "CR08",
	Link:       "CR08",
	Rates:      rates,
	Kinds:      []drivers.Kind{drivers.CPU, drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K, drivers.Identity},
	Interfaces: []drivers.Interface{drivers.Contactless},
	Options:    []string{"hold", "apdu-hold", "header", "ats"},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return open(conn, config)
	},
	Probe: probe,
}

type reader struct {
	link    link
	config  drivers.Config
	scratch []byte // for building an APDU request without allocating
	stored  []byte // the settings as they came, which may not be the manual's 21 bytes

	listenedAt time.Time // when card numbers were last taken in

	started           bool // a START may have had no FINISH yet (7.6)
	sessionVisit      int  // of the card that START was for
	silentWithoutCard bool // it has been seen to leave an APDU unanswered if no card answers
}

var (
	_ drivers.Reader       = (*reader)(nil)
	_ drivers.Resetter     = (*reader)(nil)
	_ drivers.Lamp         = (*reader)(nil)
	_ drivers.Buzzer       = (*reader)(nil)
	_ drivers.Configurable = (*reader)(nil)
	_ drivers.Raw          = (*reader)(nil)
)

func open(conn *line.Conn, config drivers.Config) *reader {
	r := &reader{link: link{conn: conn}, config: config}
	r.link.setHeader(config.Header)
	return r
}

var refused = drivers.Fault{Reason: drivers.ErrReader, Message: "the reader refused the command: check its arguments, and that this unit has the hardware"}

// do runs a request, and returns its reply's data, which is valid until the
// next request. A status other than success becomes failed, with its code.
func (r *reader) do(q request, failed drivers.Fault) ([]byte, error) {
	if q.limit == 0 {
		q.limit = r.config.Timeout
	}
	reply, err := r.link.do(&q)
	if err != nil {
		return nil, err
	}
	if reply.status() != 0 {
		return nil, &drivers.Fault{Reason: failed.Reason, Code: fmt.Sprintf("%02X", reply.status()), Message: failed.Message}
	}
	if q.forCard {
		r.link.lease.renew()
	}
	return reply.data(), nil
}

// ask runs a request that touches no card, twice if need be.
func (r *reader) ask(cmd byte, data ...byte) ([]byte, error) {
	q := request{cmd: cmd, data: data, harmless: true, limit: frame.AckWait, sent: line.Plain, received: line.Plain}
	reply, err := r.do(q, refused)
	if errors.Is(err, linkfault.ErrSilent) {
		return r.do(q, refused)
	}
	return reply, err
}
