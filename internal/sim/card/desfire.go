package card

import (
	"bytes"
	"crypto/des"
	"slices"
	"sync"
)

// What a new DESFire holds: one application with one file that anyone may read and write.
const (
	DESFireApplication = "\x01\x00\x00" // as it is sent, low byte first
	DESFireFile        = 1
	DESFireFileSize    = 128 // byte n starts as n

	desfireRoot      = "\x00\x00\x00"
	desfireFrameData = 59 // the most data in one answer
)

// Native commands, as libfreefare and NXP's application notes name them.
const (
	desfireAuthenticate      = 0x0A
	desfireWriteData         = 0x3D
	desfireGetKeySettings    = 0x45
	desfireSelectApplication = 0x5A
	desfireGetVersion        = 0x60
	desfireGetKeyVersion     = 0x64
	desfireGetApplicationIDs = 0x6A
	desfireGetFileIDs        = 0x6F
	desfireReadData          = 0xBD
)

// Native status bytes. desfireMore is also the command that asks for more.
const (
	desfireOK                  = 0x00
	desfireIllegalCommand      = 0x1C
	desfireNoSuchKey           = 0x40
	desfireWrongLength         = 0x7E
	desfirePermissionDenied    = 0x9D
	desfireNoSuchApplication   = 0xA0
	desfireAuthenticationError = 0xAE
	desfireMore                = 0xAF
	desfireOutOfBounds         = 0xBE
	desfireNoSuchFile          = 0xF0
)

// desfireStep answers the data of one native frame.
type desfireStep func(data []byte) (answer []byte, code byte)

// DESFire is a small Mifare DESFire, whose keys are all the factory's DES key
// of zeros. As on the real card, a session's first command decides whether its
// frames are native or wrapped in APDUs of class 90.
type DESFire struct {
	uid []byte

	mu     sync.Mutex // guards the rest
	file   []byte
	counts Counts

	started, wrapped bool
	selected         string
	next             desfireStep // takes the frame AF, or is nil
}

var _ Application = (*DESFire)(nil)

// NewDESFire returns a card with a UID of 7 bytes.
func NewDESFire(uid []byte) *DESFire {
	c := &DESFire{uid: uid, file: make([]byte, DESFireFileSize)}
	for i := range c.file {
		c.file[i] = byte(i)
	}
	return c
}

// Reset starts a session. The card has no contacts, and so no ATR.
func (c *DESFire) Reset(bool) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.started = false
	c.selected = desfireRoot
	c.next = nil
	return nil, nil
}

// PowerOff leaves the forgetting to Reset.
func (c *DESFire) PowerOff() {}

// Counts says what the card has done.
func (c *DESFire) Counts() Counts {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.counts
}

// Execute answers a native frame or an APDU.
func (c *DESFire) Execute(frame []byte) ([]byte, error) {
	const wrappingClass, wrappedStatus = 0x90, 0x91
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(frame) == 0 {
		return nil, ErrMute
	}
	if !c.started {
		c.started = true
		c.wrapped = frame[0] == wrappingClass || frame[0] == 0x00
	}
	if !c.wrapped {
		answer, code := c.run(frame[0], frame[1:])
		return append([]byte{code}, answer...), nil
	}
	cmd, ok := parseCommand(frame)
	var refusal status
	switch {
	case !ok:
		refusal = swWrongLength
	case cmd.instruction == insSelect:
		refusal = swFileNotFound
	case frame[0] != wrappingClass:
		refusal = swUnknownClass
	case cmd.parameters() != 0:
		refusal = swWrongP1P2
	default:
		answer, code := c.run(frame[1], cmd.data)
		return slices.Concat(answer, []byte{wrappedStatus, code}), nil
	}
	return []byte{byte(refusal >> 8), byte(refusal)}, nil
}

func (c *DESFire) run(instruction byte, data []byte) ([]byte, byte) {
	next := c.next
	c.next = nil
	switch instruction {
	case desfireMore:
		if next != nil {
			return next(data)
		}
	case desfireGetVersion:
		hardware := []byte{0x04, 0x01, 0x01, 0x00, 0x02, 0x18, 0x05} // NXP, DESFire, 0.2, 4 KiB, ISO 14443
		software := []byte{0x04, 0x01, 0x01, 0x00, 0x06, 0x18, 0x05}
		batchWeekAndYear := []byte{0, 0, 0, 0, 0, 0x01, 0x26}
		return c.send([][]byte{hardware, software, slices.Concat(c.uid, batchWeekAndYear)})
	case desfireGetKeySettings:
		return []byte{0x0F, 1}, desfireOK // all is allowed; one key
	case desfireGetKeyVersion:
		return []byte{0}, desfireOK
	case desfireGetApplicationIDs:
		return c.list(desfireRoot, []byte(DESFireApplication))
	case desfireGetFileIDs:
		return c.list(DESFireApplication, []byte{DESFireFile})
	case desfireSelectApplication:
		return nil, c.selectApplication(string(data))
	case desfireAuthenticate:
		return c.authenticate(data)
	case desfireReadData:
		return c.read(data)
	case desfireWriteData:
		return nil, c.write(data)
	}
	return nil, desfireIllegalCommand
}

// send answers with the first frame, and keeps the others for AF.
func (c *DESFire) send(frames [][]byte) ([]byte, byte) {
	if len(frames) == 1 {
		return frames[0], desfireOK
	}
	c.next = func([]byte) ([]byte, byte) { return c.send(frames[1:]) }
	return frames[0], desfireMore
}

func (c *DESFire) list(level string, entries []byte) ([]byte, byte) {
	if c.selected != level {
		return nil, desfirePermissionDenied
	}
	return entries, desfireOK
}

func (c *DESFire) selectApplication(name string) byte {
	switch {
	case len(name) != len(desfireRoot):
		return desfireWrongLength
	case name != desfireRoot && name != DESFireApplication:
		return desfireNoSuchApplication
	}
	c.selected = name
	return desfireOK
}

// authenticate is the legacy exchange, in which the card only ever enciphers.
// Each side proves the key by returning the other's number, rotated by a byte.
func (c *DESFire) authenticate(keyNumber []byte) ([]byte, byte) {
	if len(keyNumber) != 1 {
		return nil, desfireWrongLength
	}
	if keyNumber[0] != 0 {
		return nil, desfireNoSuchKey
	}
	key := make(desKey, des.BlockSize)
	ours := randomBytes(des.BlockSize)
	c.next = func(token []byte) ([]byte, byte) {
		if len(token) != 2*des.BlockSize {
			return nil, desfireWrongLength
		}
		c.counts.Presentations++
		first := token[:des.BlockSize]
		proof := xorBlocks(key.encrypt(token[des.BlockSize:]), first)
		if !bytes.Equal(proof, rotated(ours)) {
			return nil, desfireAuthenticationError
		}
		theirs := key.encrypt(first)
		return key.encrypt(rotated(theirs)), desfireOK
	}
	return key.encrypt(ours), desfireMore
}

func rotated(block []byte) []byte { return slices.Concat(block[1:], block[:1]) }

// desfireRangeSize counts a file's number, an offset and a length of three bytes each.
const desfireRangeSize = 7

// part returns the bytes of the file that a command names. A length of 0 reaches the end.
func (c *DESFire) part(data []byte) ([]byte, byte) {
	switch {
	case len(data) < desfireRangeSize:
		return nil, desfireWrongLength
	case c.selected != DESFireApplication || data[0] != DESFireFile:
		return nil, desfireNoSuchFile
	}
	offset := int(data[1]) | int(data[2])<<8 | int(data[3])<<16
	length := int(data[4]) | int(data[5])<<8 | int(data[6])<<16
	if offset >= len(c.file) || offset+length > len(c.file) {
		return nil, desfireOutOfBounds
	}
	if length == 0 {
		return c.file[offset:], desfireOK
	}
	return c.file[offset : offset+length], desfireOK
}

func (c *DESFire) read(data []byte) ([]byte, byte) {
	part, code := c.part(data)
	if code != desfireOK {
		return nil, code
	}
	return c.send(slices.Collect(slices.Chunk(part, desfireFrameData)))
}

// write takes only what fits in one frame.
func (c *DESFire) write(data []byte) byte {
	part, code := c.part(data)
	if code != desfireOK {
		return code
	}
	if len(data) != desfireRangeSize+len(part) {
		return desfireWrongLength
	}
	copy(part, data[desfireRangeSize:])
	c.counts.Writes++
	return desfireOK
}
