package crt711

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

const cmBarcode = 0x70

type reader struct{ *f2.Unit }

var (
	_ drivers.Reader    = reader{}
	_ drivers.Puller    = reader{}
	_ drivers.Scanner   = reader{}
	_ drivers.Describer = reader{}
)

func (r reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 {
		return r.ActivateCPU(target)
	}
	if !target.Tries(drivers.Contactless) {
		return nil, drivers.ErrUnsupported.With("the CRT-711 has no contacts")
	}
	if err := r.Release(); err != nil {
		return nil, err
	}
	return r.ActivateRF(target)
}

// PullIn uses type detection, which first carries the card to the antenna
// (4.5). No move goes there.
func (r reader) PullIn() error {
	status, err := r.LookBeforeMoving()
	switch {
	case err != nil:
		return err
	case status.Card == drivers.None:
		return decline.Because(drivers.ErrNoCard, "there is no card in the reader")
	case status.Card == drivers.Inside:
		return nil
	}
	_, err = r.Detect(drivers.Contactless)
	return err
}

// ReadBarcode follows 4.8. It looks before and after the scan, so that the
// text is that of the card inside, and not of one on its way in or out.
func (r reader) ReadBarcode() (string, error) {
	if err := r.RequireInside(); err != nil {
		return "", err
	}
	data, err := r.Do(f2.Command{CM: cmBarcode, PM: '0', Policy: frame.Motion, Limit: r.MotionLimit()})
	if err != nil {
		return "", err
	}
	text := string(data)
	if err := r.StillInside(); err != nil {
		return "", err
	}
	return text, nil
}

func (r reader) Describe() ([]drivers.Field, error) {
	return r.DescribeWith(
		f2.Text{Name: "card-software", CM: f2.CMVersion, PM: '1'},
		f2.Text{Name: "configuration", CM: f2.CMConfig, PM: '0'},
	)
}
