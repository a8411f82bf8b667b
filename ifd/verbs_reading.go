package ifd

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/verb"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// The verbs that read something from a reader or its card.

// configuration is the part of info that needs no reader.
func (u *unit) configuration() object {
	d := u.device
	fields := object{}.with("model", d.Model.Name).with("product", d.Model.Product).with("vendor", d.Model.Vendor).with("port", d.Path)
	if d.Driver.Addr != drivers.AnyAddress {
		fields = fields.with("addr", d.Driver.Addr)
	}
	var verbs []any
	for _, v := range verb.All {
		if verbHandlers[v.Name].has(u.reader) && (v.Name != "raw" || d.Raw) {
			verbs = append(verbs, v.Name)
		}
	}
	return fields.with("sams", d.SAMs).with("version", version.Version).with("verbs", verbs)
}

func reportInfo(u *unit) (object, error) {
	info := u.info.Load()
	fields := u.configuration().with("online", true).with("baud", u.line.Rate()).
		with("firmware", info.Firmware).with("serial", info.Serial).withText("warning", info.Warning)
	if describer, ok := u.reader.(drivers.Describer); ok {
		more, err := describer.Describe()
		return append(fields, more...), err
	}
	return fields, nil
}

func reportSensors(u *unit) (object, error) {
	sensors, err := u.reader.(drivers.Sensing).Sensors()
	return object{}.with("sensors", object(sensors)), err
}

func readBarcode(u *unit) (object, error) {
	text, err := u.reader.(drivers.Scanner).ReadBarcode()
	return object{}.with("text", text), err
}

func parseMagstripe(args []string) action {
	if slices.ContainsFunc(args, func(arg string) bool { return arg != "binary" && arg != "reread" }) {
		return nil
	}
	return func(u *unit) (object, error) {
		reread := slices.Contains(args, "reread")
		tracks, err := u.reader.(drivers.StripeReader).ReadStripe(slices.Contains(args, "binary"), reread)
		if reread {
			u.card().endSession() // the card has left the contacts
		}
		data, failures := make([]any, len(tracks)), make([]any, len(tracks))
		for i, track := range tracks {
			if track.Failure == "" {
				data[i] = track.Data
			} else {
				failures[i] = track.Failure
			}
		}
		return object{}.with("tracks", data).with("failures", failures), err
	}
}
