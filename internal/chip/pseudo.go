package chip

// Class marks a pseudo-APDU: a command that is meant for the reader (PC/SC
// Part 3, 3.2.2). docs/cards.md describes each one.
const Class = 0xFF

// The instructions, each with whose it is. Several have a meaning for each kind of card.
const (
	InsVendor            = 0x00 // ACS: P1 names the command
	InsPageSize          = 0x01 // ACS
	InsBlowFuse          = 0x05 // ACS
	InsVerify            = 0x20 // Part 3, ACS
	InsReplaceCode       = 0x21 // Omnikey
	InsSetCode           = 0x24 // ours
	InsOmnikey           = 0x30 // P2 names the command
	InsProtectedBytes    = 0x3A // Omnikey
	InsRawBus            = 0x70 // Omnikey; no reader here can
	InsLoadKeys          = 0x82 // Part 3
	InsStartAuthenticate = 0x84 // ACS
	InsAuthenticate      = 0x86 // Part 3
	InsOldAuthenticate   = 0x88 // Part 3, obsolete
	InsSelectType        = 0xA4 // ACS
	InsRead              = 0xB0 // Part 3, ACS
	InsReadOther         = 0xB1 // ACS: a value, a counter or a configuration zone
	InsProtectionBits    = 0xB2 // ACS
	InsValueObjects      = 0xC2 // Part 3
	InsGetData           = 0xCA // Part 3
	InsWrite             = 0xD0 // ACS
	InsWriteOther        = 0xD1 // ACS: protection or a configuration zone
	InsCodeOrErase       = 0xD2 // ACS
	InsIncrement         = 0xD4 // Omnikey
	InsUpdate            = 0xD6 // Part 3
	InsValue             = 0xD7 // ACS
	InsDecrement         = 0xD8 // Omnikey
	InsPutData           = 0xDA // ours
)

// What GET DATA and PUT DATA name by their P1.
const (
	TagUID  = 0x00
	TagATS  = 0x01
	TagSAK  = 0x02 // as libnfc asks
	TagATQA = 0x03 // likewise
	TagKind = 0xF0 // ours
	TagSize = 0xF1 // ours
)

// The commands under Omnikey's instruction, by their P2.
const (
	OmnikeyProtect = 0x03
	OmnikeySetUp   = 0x04
	OmnikeyRead    = 0x05
	OmnikeyWrite   = 0x06

	// OmnikeyVersion is the first byte of their data.
	OmnikeyVersion = 0x01
)

// The data of GENERAL AUTHENTICATE begins with a version, and names a type of key.
const (
	AuthenticateVersion = 0x01
	KeyTypeA            = 0x60
	KeyTypeB            = 0x61
)

// PlainVerify is our own P1 for VERIFY, for tools that cannot know the dialect.
// It asks for the status words of PC/SC Part 3.
const PlainVerify = 0x01
