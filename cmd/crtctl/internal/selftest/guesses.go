package selftest

import "slices"

// guess is something that a driver assumes and no manual settles.
// docs/hardware.md lists the same, and says what to do if one is wrong.
type guess struct {
	name   string
	models []string // nil stands for all
	text   string
	needs  string // to be settled
	// grave says that a card can be lost, or a command run twice, if it is wrong.
	grave bool
}

var (
	everyModel []string
	motorised  = []string{"crt310", "crt571", "crt591", "crt711"}
	f2Models   = []string{"crt571", "crt591", "crt711"}
	dispensers = []string{"crt571", "crt591"}
	crt310     = []string{"crt310"}
	crt591     = []string{"crt591"}
	crt711     = []string{"crt711"}
	cr08       = []string{"cr08"}
)

func newGuess(name string, models []string, text, needs string) *guess {
	return &guess{name: name, models: models, text: text, needs: needs}
}

func newGraveGuess(name string, models []string, text, needs string) *guess {
	return &guess{name: name, models: models, text: text, needs: needs, grave: true}
}

func (g *guess) concerns(model string) bool {
	return g.models == nil || slices.Contains(g.models, model)
}

// What several guesses need.
const (
	connecting = "connecting"
	trials     = "the trials"
	spareCard  = "the trials, with any spare card"
	twoSAMs    = "two SAMs"
	noTrial    = "no trial can settle it"
)

// The link.
var (
	reactionTime = newGuess("reaction-time", everyModel,
		"A reader on a direct line reacts within 60 ms", "connecting through a serial port, without the latency option")
	busySilence = newGraveGuess("busy-silence", f2Models,
		"A busy unit does not answer a status request", spareCard)
	nakRepeatsCurrent = newGraveGuess("nak-repeats-current", f2Models,
		"A busy unit ignores NAK, so NAK never fetches the reply to an earlier command", spareCard)
	onlyAddressedHeeds = newGuess("only-addressed-heeds", f2Models,
		"On a shared line, only the unit addressed last heeds a control character", trials)
	autoBaud = newGuess("auto-baud", f2Models,
		"A fresh unit locks on to 57600 baud", "connecting without the baud option to a unit that has just been switched on")
	addressForm = newGuess("address-form", crt711,
		"The address is sent in binary or as a character", connecting)
	commandReplaces = newGraveGuess("command-replaces", crt310,
		"A new command replaces one that never got its ENQ", trials)
	rate57600 = newGuess("rate-57600", crt310,
		"Later firmware stores 57600 baud at the command 34 36", "connecting after crtctl baud 57600")
	usualRates = newGuess("usual-rates", cr08,
		"Its rate is one of the usual five", connecting)
	answersWithoutCard = newGuess("answers-without-card", cr08,
		"An APDU is answered even when there is no card", "connecting with no card on the reader")
)

// What a reader says of itself.
var (
	knownFirmware = newGuess("known-firmware", f2Models,
		"The firmware string is one that the handler knows", "connecting without firmware=trust")
	versionCommand = newGuess("version-command", f2Models,
		"A unit gives its version at A4 30, or else at DC 31", connecting)
	sensorCount = newGuess("sensor-count", crt591,
		"It has 8 or 10 sensors", connecting)
	serialLength = newGuess("serial-length", crt310,
		"The serial number comes after a length byte", "connecting to a unit that has a serial number")
	settingsLayout = newGuess("settings-layout", cr08,
		"Its settings are the manual's 21 bytes", connecting)
	lampOff = newGuess("lamp-off", cr08,
		"A signal with no colour puts the lamps out", "the trials, with someone to watch the light")
)

// The card path.
var (
	moveCodes = newGraveGuess("move-codes", f2Models,
		"The firmware's codes for gate, bin and drop send the card there", "someone to watch each move, and on a dispenser the trials")
	entryCode = newGraveGuess("entry-code", f2Models,
		"The firmware's code for entry opens the gate", "a card put in at the front, which on a dispenser is one of the trials")
	drawingIn = newGuess("drawing-in", f2Models,
		"A unit is deaf for at most 5 s while it draws a card in", "a card put in at the front")
	captureFromGate = newGuess("capture-from-gate", dispensers,
		"Initialise 31 captures a card from the gate", "a card to capture")
	initialiseNeverDispenses = newGraveGuess("initialise-never-dispenses", dispensers,
		"Initialise never takes a card from the stacker", "the trials, with a card in the stacker and someone to watch")
	initialiseLeavesCard = newGraveGuess("initialise-leaves-card", f2Models,
		"Initialise 33 leaves a card where it is", spareCard)
	initialiseClearsJam = newGuess("initialise-clears-jam", motorised,
		"Initialise clears a jam once the way is free", "the trials, with a spare card and someone to block it")
	timeLimits = newGuess("time-limits", motorised,
		"Status, activation, motion and initialise end within their limits", "a card that is read and moved")
	pullIn = newGuess("pull-in", crt711,
		"Command 50 31 pulls a card in from the gate", spareCard)
	binFlag = newGuess("bin-flag", crt711,
		"The bin's flag may only mean that it holds a card, so a unit whose bin is full refuses with A1", "a capture while the flag is set")
	rearCaptures = newGuess("rear-captures", crt310,
		"Letting go at the rear is a capture, after which the status shows no card", "a card to capture")
	stopsShort = newGraveGuess("stops-short", crt310,
		"A new card stops short of the contacts, which is how a swap is seen", "a card put in at the front")
	bootsOpen = newGuess("boots-open", crt310,
		"It starts with both gates open, which is how a restart is seen", "the trials, with someone to switch it off and on")
	faultLeavesCard = newGuess("fault-leaves-card", f2Models,
		"While a status is an error or has an unlisted code, the card stays where it was", noTrial)
	initialiseMayPass = newGuess("initialise-may-pass", f2Models,
		"A unit that refuses initialise may accept it later", noTrial)
)

// CPU cards and SAMs.
var (
	atsLayout = newGuess("ats-layout", f2Models,
		"The ATS follows the SAK, with or without its length byte and a parameter byte", "a contactless Type A CPU card")
	atqbLayout = newGuess("atqb-layout", f2Models,
		"Type B's activation data is 42 and the 12-byte ATQB", "a Type B card")
	noChipErrors = newGuess("no-chip-errors", dispensers,
		"A cold reset of a card without contacts fails with 61, 02, 41, 43 or 60", "a card that has only an antenna")
	sleepParameter = newGuess("sleep-parameter", dispensers,
		"rf sleep takes the CRT-711's parameter", "the trials, with a contactless card")
	bareColdReset = newGuess("bare-cold-reset", crt310,
		"The cold reset needs no mode byte", "a contact CPU card")
	emptySocket = newGuess("empty-socket", f2Models,
		"An empty SAM socket is refused, and harms nothing", "a voltage for an empty socket")
	samsStayPowered = newGuess("sams-stay-powered", f2Models,
		"Selecting another SAM leaves the first powered", twoSAMs)
	samOffCutsAll = newGuess("sam-off-cuts-all", crt310,
		"SAM power-off cuts every socket", twoSAMs)
	samAnswerLimit = newGuess("sam-answer-limit", crt310,
		"A SAM's answer is limited to 255 bytes, like a card's", "a SAM that gives a challenge of 256 bytes")
	onlyCPUAnswers = newGuess("only-cpu-answers", cr08,
		"FINISH on 00 A4 04 00 00 is answered by a CPU card and by no other", "a CPU card and a Mifare Classic card")
	startKeepsState = newGuess("start-keeps-state", cr08,
		"START keeps a card's state between APDUs", "the trials, with a DESFire, an NFC Forum Type 4 tag, or a card with a file 2F00, 2F01 or 0101")
	finishResetsCard = newGraveGuess("finish-resets-card", cr08,
		"FINISH resets the card, so that a verified PIN ends with its session", "the same as start-keeps-state, if the card refuses a SELECT of no name")
	finishRevives = newGuess("finish-revives", cr08,
		"FINISH revives a module that was left inside a session", "the trials, with a CPU card")
)

// Storage cards and stripes.
var (
	trailerWrites = newGuess("trailer-writes", everyModel,
		"A sector trailer can be written like any block, and read back", "the trials, with a new Mifare Classic card")
	littleEndianValues = newGraveGuess("little-endian-values", f2Models,
		"Mifare amounts are little-endian", "the trials, with a new Mifare Classic card")
	detectionCodes = newGuess("detection-codes", dispensers,
		"Detection gives the codes of the CRT-591's manual of 2025", "a contact memory card, and someone who knows its kind")
	protectedIsZero = newGuess("protected-is-zero", dispensers,
		"An SLE4442's protected byte has a protection bit of 0, as on the chip", "the trials, with a new SLE4442 card")
	lowestBitFirst = newGuess("lowest-bit-first", dispensers,
		"Protection bits come lowest bit first", "the trials, with a new SLE4442 card")
	i2cLimit = newGuess("i2c-limit", dispensers,
		"An I2C transfer has at most 255 bytes", "the trials, with a 24C02 card or a larger one")
	mifareWithContactsDown = newGuess("mifare-with-contacts-down", crt310,
		"Mifare works with the contacts down", "the trials, with a Mifare Classic card")
	largeI2C = newGuess("large-i2c", crt310,
		"Later firmware takes 24C128 and 24C256 cards as the types 37 and 38", "such a card")
	secureCode = newGuess("secure-code", crt310,
		"The AT88SC1608's secure code is the eighth write password, though the manual calls the seventh the main one", "the trials, with a new AT88SC1608 card")
	cardAddresses = newGuess("card-addresses", crt310,
		"AT88SC102 and AT88SC1604 addresses count from the card's start, not the zone's", "the trials, with such a card")
	atmelLayout = newGuess("atmel-layout", crt310,
		"The Atmel cards' codes, counters, access registers and fuses are where we recall their data sheets putting them", noTrial)
	trackPackets = newGuess("track-packets", crt310,
		"Tracks come as three packets that start with 1F", "any card")
	tracksComplete = newGuess("tracks-complete", crt310,
		"The tracks are complete once the status shows the card inside", "a card with a recorded stripe")
	resetEmptiesTracks = newGuess("reset-empties-tracks", crt310,
		"A reset empties the track buffer", "the trials, with a card that has a recorded stripe")
)

// The CR08's card numbers.
var (
	hexNumber = newGuess("hex-number", cr08,
		"A hex or string number is the UID's digits or its bytes", "a new Mifare Classic card with a 4-byte UID, and that format")
	bigEndianDecimal = newGuess("big-endian-decimal", cr08,
		"A decimal number is the UID, big-endian", "a new Mifare Classic card with a 4-byte UID, and format=decimal")
	typeBMarker = newGuess("type-b-marker", cr08,
		"A typed number's marker 4A or 4B means Type B", "a Type B card, typed=on, and someone who knows the card")
	identityNumber = newGuess("identity-number", cr08,
		"An 8-byte number is an identity card's", "such a card, and someone who knows it")
	restingCard = newGuess("resting-card", cr08,
		"A resting card is reported again at each interval", spareCard)
)

// otherMakers is about no reader of ours.
var otherMakers = newGuess("other-makers", everyModel,
	"ACS's and Omnikey's commands are as their manuals and their clients' sources have them", noTrial)

// guesses lists them all, in the order of the page.
var guesses = []*guess{
	reactionTime, busySilence, nakRepeatsCurrent, onlyAddressedHeeds, autoBaud, addressForm, commandReplaces,
	rate57600, usualRates, answersWithoutCard, knownFirmware, versionCommand, sensorCount, serialLength,
	settingsLayout, lampOff, moveCodes, entryCode, drawingIn, captureFromGate, initialiseNeverDispenses,
	initialiseLeavesCard, initialiseClearsJam, timeLimits, pullIn, binFlag, rearCaptures, stopsShort, bootsOpen,
	faultLeavesCard, initialiseMayPass, atsLayout, atqbLayout, noChipErrors, sleepParameter, bareColdReset,
	emptySocket, samsStayPowered, samOffCutsAll, samAnswerLimit, onlyCPUAnswers, startKeepsState,
	finishResetsCard, finishRevives, trailerWrites, littleEndianValues, detectionCodes, protectedIsZero,
	lowestBitFirst, i2cLimit, mifareWithContactsDown, largeI2C, secureCode, cardAddresses, atmelLayout,
	trackPackets, tracksComplete, resetEmptiesTracks, hexNumber, bigEndianDecimal, typeBMarker, identityNumber,
	restingCard, otherMakers,
}
