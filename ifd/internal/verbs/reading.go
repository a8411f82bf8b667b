package verbs

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// Status does not fail when the reader is offline, since that is its answer.
func (h handler) Status() (control.Status, error) {
	var status control.Status
	err := h.unit.Inspect(func() error {
		err := h.unit.Refresh()
		status = h.unit.Status()
		return err
	})
	if drivers.ReasonOf(err).IsLinkFailure() {
		return h.unit.OfflineStatus(err), nil
	}
	return status, err
}

// Info gives the configuration alone when the reader is offline.
func (h handler) Info() (control.Info, error) {
	info := h.configuration()
	err := h.unit.Inspect(func() (err error) {
		if describer, ok := h.driver.(drivers.Describer); ok {
			info.More, err = describer.Describe()
		}
		info.Online = true
		info.Identity = h.identity()
		return err
	})
	if drivers.ReasonOf(err).IsLinkFailure() {
		status := h.unit.OfflineStatus(err)
		info = h.configuration()
		info.Reason, info.Message = status.Reason, status.Message
		return info, nil
	}
	return info, err
}

// configuration is the part of info that needs no reader.
func (h handler) configuration() control.Info {
	device := h.device
	info := control.Info{
		Model:   device.Model.Name,
		Product: device.Model.Product,
		Vendor:  device.Model.Vendor,
		Port:    control.Text(device.Path),
		SAMs:    device.SAMs,
		Version: version.Version,
	}
	if device.Driver.Addr != drivers.AnyAddress {
		info.Addr = new(device.Driver.Addr)
	}
	for _, verb := range control.All {
		if verb.WorksOn(h.driver) && (device.Raw || !verb.NeedsRaw) {
			info.Verbs = append(info.Verbs, verb.Name)
		}
	}
	return info
}

func (h handler) identity() *control.Identity {
	info := h.unit.Info()
	return &control.Identity{
		Baud:        h.unit.Baud(),
		Firmware:    control.Text(info.Firmware),
		FirmwareHex: control.Hex(info.Firmware),
		Serial:      control.Text(info.Serial),
		SerialHex:   control.Hex(info.Serial),
		Warning:     control.Message(info.Warning),
	}
}

func (h handler) Sensors() (control.Sensors, error) {
	var reply control.Sensors
	err := inspect(h, "sensors", func(sensing drivers.Sensing) (err error) {
		reply.Sensors, err = sensing.Sensors()
		return err
	})
	return reply, err
}

func (h handler) Magstripe(binary, reread bool) (control.Stripe, error) {
	var tracks [3]drivers.Track
	err := use(h, "magnetic head", func(head drivers.StripeReader) error {
		return h.unit.ReadCard(reread, func() (err error) {
			tracks, err = head.ReadStripe(binary, reread)
			return err
		})
	})
	return control.StripeOf(tracks), err
}

func (h handler) Barcode() (control.Barcode, error) {
	var text string
	err := use(h, "scanner", func(scanner drivers.Scanner) error {
		return h.unit.ReadCard(false, func() (err error) {
			text, err = scanner.ReadBarcode()
			return err
		})
	})
	return control.Barcode{Text: control.Text(text), TextHex: control.Hex(text)}, err
}
