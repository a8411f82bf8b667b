package sim

import "github.com/ifd-crt/ifd-crt/internal/sim/machine"

// Package machine defines and documents all of these.

// What a reader and its line are asked to be.
//
//nolint:revive // each type has its comment in package machine
type (
	Config       = machine.Config
	Guess        = machine.Guess
	GuessInfo    = machine.GuessInfo
	Hardware     = machine.Hardware
	Line         = machine.Line
	Model        = machine.Model
	NumberFormat = machine.NumberFormat
	Settings     = machine.Settings
	Timing       = machine.Timing
	Variant      = machine.Variant
	VariantInfo  = machine.VariantInfo
)

// The line, the readers on it, and what can be known of them.
//
//nolint:revive // each type has its comment in package machine
type (
	Actor      = machine.Actor
	Bus        = machine.Bus
	Code       = machine.Code
	Command    = machine.Command
	Counts     = machine.Counts
	Event      = machine.Event
	EventKind  = machine.EventKind
	Executed   = machine.Executed
	Hook       = machine.Hook
	Indicators = machine.Indicators
	Match      = machine.Match
	Port       = machine.Port
	Position   = machine.Position
	Reader     = machine.Reader
	Traffic    = machine.Traffic
)

// Damage to the line.
//
//nolint:revive // each type has its comment in package machine
type (
	Direction = machine.Direction
	Fault     = machine.Fault
	FaultKind = machine.FaultKind
	Injection = machine.Injection
)

// The models.
const (
	CRT310 = machine.CRT310
	CRT571 = machine.CRT571
	CRT591 = machine.CRT591
	CRT711 = machine.CRT711
	CR08   = machine.CR08
)

// The variants.
const (
	ASCIIAddress           = machine.ASCIIAddress
	TenSensors             = machine.TenSensors
	ATSWithoutLength       = machine.ATSWithoutLength
	ATSWithParameter       = machine.ATSWithParameter
	R02                    = machine.R02
	SilentUntilInitialised = machine.SilentUntilInitialised
	ReadyAtPowerOn         = machine.ReadyAtPowerOn
	RepeatAfterACK         = machine.RepeatAfterACK
	StatusHidesJam         = machine.StatusHidesJam
	Misprints              = machine.Misprints
	InitialiseKeepsSAMs    = machine.InitialiseKeepsSAMs
	RepeatOnENQ            = machine.RepeatOnENQ
	LingerAtRear           = machine.LingerAtRear
	Marker42               = machine.Marker42
	A0RepliesAs51          = machine.A0RepliesAs51
	ReportOnce             = machine.ReportOnce
	WedgeOnAbandon         = machine.WedgeOnAbandon
	R02Moves               = machine.R02Moves
	MR                     = machine.MR
	Stranger               = machine.Stranger
	NoCardModule           = machine.NoCardModule
	StatusLight            = machine.StatusLight
	BinFlagWhenUsed        = machine.BinFlagWhenUsed
	WritesTrailers         = machine.WritesTrailers
	LargeUltralights       = machine.LargeUltralights
	UnconfirmedPageWrite   = machine.UnconfirmedPageWrite
	ProtectedIsOne         = machine.ProtectedIsOne
	DeafWhileDrawingIn     = machine.DeafWhileDrawingIn
	IdleMoves              = machine.IdleMoves
	OnlyACKs               = machine.OnlyACKs
	UnlistedStatus         = machine.UnlistedStatus
	LaterFirmware          = machine.LaterFirmware
	NeedsModeByte          = machine.NeedsModeByte
	SilentWithoutCard      = machine.SilentWithoutCard
	SignalAnswersLate      = machine.SignalAnswersLate
	FinishKeepsCard        = machine.FinishKeepsCard
	TypeMarkers            = machine.TypeMarkers
)

// The formats of a CR08's card numbers.
const (
	HexNumber     = machine.HexNumber
	DecimalNumber = machine.DecimalNumber
	StringNumber  = machine.StringNumber
)

// Where a card can be.
const (
	Absent    = machine.Absent
	Waiting   = machine.Waiting
	Mouth     = machine.Mouth
	Gate      = machine.Gate
	Antenna   = machine.Antenna
	Contacts  = machine.Contacts
	Rear      = machine.Rear
	Channel   = machine.Channel
	InBin     = machine.InBin
	Outside   = machine.Outside
	InStacker = machine.InStacker
	InSocket  = machine.InSocket
)

// What can happen to a card, and who does it.
const (
	Moved       = machine.Moved
	Powered     = machine.Powered
	GotAPDU     = machine.GotAPDU
	TracksRead  = machine.TracksRead
	BarcodeRead = machine.BarcodeRead
	NumberRead  = machine.NumberRead
	Performed   = machine.Performed
	ByHand      = machine.ByHand
	ByCommand   = machine.ByCommand
	ByReader    = machine.ByReader
)

// The directions and kinds of a fault.
const (
	ToReader     = machine.ToReader
	ToHost       = machine.ToHost
	Drop         = machine.Drop
	Flip         = machine.Flip
	Double       = machine.Double
	Insert       = machine.Insert
	Stall        = machine.Stall
	Cut          = machine.Cut
	LateReply    = machine.LateReply
	MissingReply = machine.MissingReply
	Unheard      = machine.Unheard
	Unanswered   = machine.Unanswered
	Noise        = machine.Noise
)

// Why a control cannot do what it was asked.
var (
	ErrClosed     = machine.ErrClosed
	ErrOccupied   = machine.ErrOccupied
	ErrNoCard     = machine.ErrNoCard
	ErrOutOfReach = machine.ErrOutOfReach
	ErrRearShut   = machine.ErrRearShut
)
