package chip

// The ends of the zones are from the CRT-310's manual (9.6.3, 9.7.3). Where the
// codes and counters lie is recalled from Atmel's data sheets.

// AT88SC102Fuses is where that chip's fuses begin, which a stray write could blow.
const AT88SC102Fuses = 0xB6

// Each zone is followed by its erase key.
var at88sc102Regions = divide([]boundary{
	{0x02, Fixed}, {0x0A, Maker}, {0x0C, Code}, {0x0E, Counter}, {0x16, Maker},
	{0x56, Data}, {0x5C, Code},
	{0x9C, Data}, {0xA0, Code},
	{0xB0, Counter}, {0xB2, Maker}, {0xC4, Fixed},
})

// Each zone follows its code and its erase code, each with a counter. That puts
// the first zone at 01B, and gives it the same 512 bytes as the second. The
// manual's 020 is only where the reader's commands begin to name that zone.
var at88sc1604Regions = divide([]boundary{
	{0x002, Fixed}, {0x00A, Maker}, {0x00C, Code}, {0x00D, Counter}, {0x015, Maker},
	{0x017, Code}, {0x018, Counter}, {0x01A, Code}, {0x01B, Counter}, {0x21B, Data},
	{0x21D, Code}, {0x21E, Counter}, {0x220, Code}, {0x221, Counter}, {0x421, Data},
	{0x423, Code}, {0x424, Counter}, {0x426, Code}, {0x427, Counter}, {0x622, Data},
	{0x624, Code}, {0x625, Counter}, {0x627, Code}, {0x628, Counter}, {0x7F6, Data},
	{0x800, Fixed},
})

// An AT88SC1608 has eight user zones, and a configuration zone apart from them.
const (
	AT88SC1608Zone          = 256
	AT88SC1608Configuration = 0x80

	// AT88SC1608Registers is where the zones' access registers begin, in the
	// configuration zone.
	AT88SC1608Registers = 0x10

	// AT88SC1608ReadPassword is added to the number of a set of passwords to
	// name its read password. The number alone names its write password.
	AT88SC1608ReadPassword = 0x08
)

// AccessRegister holds the rules of one of an AT88SC1608's zones.
type AccessRegister byte

// PasswordSet returns the number of the set that guards the zone.
func (r AccessRegister) PasswordSet() int { return int(r >> 2 & 0x07) }

// NeedsPasswordToRead reports whether reading takes a password of that set.
func (r AccessRegister) NeedsPasswordToRead() bool { return r&0x40 == 0 }

// NeedsAuthentication reports whether any access takes the authentication.
func (r AccessRegister) NeedsAuthentication() bool { return r&0x20 == 0 }
