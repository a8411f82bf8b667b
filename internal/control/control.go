// Package control defines the control verbs, each one once: its name, its
// arguments, its reply and its help. The handler, the client and crtctl all
// read it.
//
// A request is one line of UTF-8 text: a verb and its arguments. The reply is
// one JSON object in ASCII, either {"ok":true,…} or {"ok":false,"error":WORD,
// "message":TEXT}, the latter with "code" if the reader gave one.
//
// To add a verb, describe it in one of the verbs_*.go files and give [Handler]
// a method for it. The compiler then asks for that method in ifd/internal/verbs.
package control

import (
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

const (
	// Code is the SCardControl code that takes a request.
	Code = 0x42000E10
	// MaxRequest is the length of the longest request, in bytes.
	MaxRequest = 1024
	// MaxReply is the length of the longest reply, in bytes.
	MaxReply = 4096
)

// All lists the verbs in the order of the manual.
var All = slices.Concat(lookingVerbs, motionVerbs, readingVerbs, signalVerbs, serviceVerbs, recordVerbs)

// Verb is the definition of one verb.
type Verb struct {
	Name     string
	Args     string   // in the usual notation of a synopsis
	Words    []string // the fixed words that its arguments may be
	Summary  string
	Examples []string         // whole requests
	Errors   []drivers.Reason // the likely ones, beside the failures of the link
	NeedsRaw bool             // it works only with raw=on

	needs     func(drivers.Reader) bool // nil if every reader has the verb
	keepsCase bool                      // its arguments are text, not words
	parse     func(args []string) (Call, error)
}

// Call is a request that has been understood. It returns the typed reply of the
// [Handler] method that it calls, or nil for a verb that only succeeds.
type Call func(Handler) (reply any, err error)

// WorksOn reports whether a reader has the capability that the verb needs.
func (v Verb) WorksOn(reader drivers.Reader) bool { return v.needs == nil || v.needs(reader) }

// Synopsis returns the verb's name and arguments.
func (v Verb) Synopsis() string { return strings.TrimSpace(v.Name + " " + v.Args) }

func is[Capability any](reader drivers.Reader) bool {
	_, ok := reader.(Capability)
	return ok
}

// Handler carries out the verbs, with their arguments understood.
type Handler interface {
	Status() (Status, error)
	Info() (Info, error)
	Sensors() (Sensors, error)

	Dispense() (Status, error)
	Move(to drivers.Place) (Status, error)
	CapturePresented() (Status, error)
	PullIn() (Status, error)
	Clear() (Status, error)
	SetEntry(drivers.Entry) (Status, error)
	SetRearEntry(open bool) (Status, error)
	SetStop(drivers.Place) (Status, error)
	SetInterface(drivers.Interface) (Status, error)

	Magstripe(binary, reread bool) (Stripe, error)
	Barcode() (Barcode, error)
	Counters() (Counters, error)
	SetCounter(name string, value int) (Counters, error)

	Light(drivers.Colour, drivers.Pattern) error
	Beep(drivers.Pattern) error
	SetAwake(awake bool) error

	Serial() (Serial, error)
	SetSerial(serial string) (Serial, error)
	Baud() (Baud, error)
	SetBaud(baud int) (Baud, error)
	Settings(changes map[string]string) (Settings, error)
	Reset() (Status, error)
	Raw(command []byte) (Raw, error)

	Record
}
