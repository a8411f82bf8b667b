package control

import "github.com/ifd-crt/ifd-crt/drivers"

type reasons = []drivers.Reason

// motionVerbs move cards, or say how cards may move. Each answers with the
// [Status] that it leaves.
var motionVerbs = []Verb{
	{
		Name:     "dispense",
		Summary:  "Bring a card from the stacker to the reading position",
		Examples: []string{"dispense"},
		Errors:   reasons{drivers.ErrStackerEmpty, drivers.ErrOccupied, drivers.ErrJammed, drivers.ErrUnknownFirmware},
		needs:    is[drivers.Dispenser],
		parse:    noArgs(Handler.Dispense),
	},
	{
		Name:     "eject",
		Args:     "[drop|rear]",
		Words:    []string{"drop", "rear"},
		Summary:  "Hold the card at the gate, let go of it there, or hold it at the rear",
		Examples: []string{"eject", "eject drop"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrWrongPosition, drivers.ErrJammed, drivers.ErrUnknownFirmware},
		needs:    is[drivers.Mover],
		parse:    oneOf(map[string]drivers.Place{"": drivers.ToGate, "drop": drivers.ToDrop, "rear": drivers.ToRear}, Handler.Move),
	},
	{
		Name:     "capture",
		Args:     "[presented]",
		Words:    []string{"presented"},
		Summary:  "Swallow the card, from inside or from the gate; or only one that waits to be taken",
		Examples: []string{"capture", "capture presented"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrBinFull, drivers.ErrCounterFull, drivers.ErrJammed, drivers.ErrUnknownFirmware},
		needs:    is[drivers.Mover],
		parse:    parseCapture,
	},
	{
		Name:     "pull-in",
		Summary:  "Bring a card held at the gate or the rear back to the reading position",
		Examples: []string{"pull-in"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrJammed},
		needs:    is[drivers.Puller],
		parse:    noArgs(Handler.PullIn),
	},
	{
		Name:     "clear",
		Summary:  "Push a card of the wrong length out at the rear",
		Examples: []string{"clear"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrOccupied, drivers.ErrJammed},
		needs:    is[drivers.Clearer],
		parse:    noArgs(Handler.Clear),
	},
	{
		Name:     "entry",
		Args:     "[rear] on|off|magstripe|signal",
		Words:    []string{"on", "off", "magstripe", "signal", "rear"},
		Summary:  "Say which cards the front gate, or the rear, takes",
		Examples: []string{"entry on", "entry rear off"},
		Errors:   reasons{drivers.ErrUnsupported},
		needs:    is[drivers.Gatekeeper],
		parse:    parseEntry,
	},
	{
		Name:     "stop-position",
		Args:     "inside|contacts|gate|drop|rear|bin",
		Words:    []string{"inside", "contacts", "gate", "drop", "rear", "bin"},
		Summary:  "Say where an entering card comes to rest",
		Examples: []string{"stop-position gate"},
		needs:    is[drivers.Stopper],
		parse:    oneOf(byName(drivers.ToInside, drivers.ToContacts, drivers.ToGate, drivers.ToDrop, drivers.ToRear, drivers.ToBin), Handler.SetStop),
	},
	{
		Name:     "interface",
		Args:     "auto|contact|contactless",
		Words:    []string{"auto", "contact", "contactless"},
		Summary:  "Use the card inside on its other side; shows as a removal and an insertion",
		Examples: []string{"interface contactless"},
		Errors:   reasons{drivers.ErrUnsupported},
		parse:    oneOf(map[string]drivers.Interface{"auto": "", "contact": drivers.Contact, "contactless": drivers.Contactless}, Handler.SetInterface),
	},
}

func parseCapture(args []string) (Call, error) {
	if len(args) > 0 && args[0] == "presented" {
		return noArgs(Handler.CapturePresented)(args[1:])
	}
	return oneOf(map[string]drivers.Place{"": drivers.ToBin}, Handler.Move)(args)
}

func parseEntry(args []string) (Call, error) {
	if len(args) > 0 && args[0] == "rear" {
		return oneOf(onOff, Handler.SetRearEntry)(args[1:])
	}
	modes := byName(drivers.EntryOn, drivers.EntryOff, drivers.EntryMagstripe, drivers.EntrySignal)
	return oneOf(modes, Handler.SetEntry)(args)
}

var onOff = map[string]bool{"on": true, "off": false}

// byName returns the meanings of words that are typed as they are spelt in Go.
func byName[Word ~string](words ...Word) map[string]Word {
	meanings := map[string]Word{}
	for _, word := range words {
		meanings[string(word)] = word
	}
	return meanings
}
