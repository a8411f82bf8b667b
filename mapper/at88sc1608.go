package mapper

import (
	"bytes"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// The AT88SC1608's configuration zone, recalled from Atmel's data sheet.
const (
	seedStart, seedEnd = 0x30, 0x38 // the secret of the authentication
	passwordSets       = 0x40       // eight of them: counter, write password, counter, read password
	passwordSetSize    = 8
	fuseAddress        = 0x80

	secureCode      = 0x07 // the index of the issuer's password
	noPassword      = -1
	challengeLength = 8
)

// at88sc1608 has eight user zones and a configuration zone.
type at88sc1608 struct {
	slot          *Slot
	card          drivers.Authenticating
	geometry      chip.Geometry
	user          memory
	configuration memory

	password      int // the index of the one that is in force
	authenticated bool
}

var _ storage = (*at88sc1608)(nil)

func newAT88SC1608(s *Slot, card drivers.Authenticating, geometry chip.Geometry) *at88sc1608 {
	return &at88sc1608{
		slot: s, card: card, geometry: geometry, password: noPassword,
		user:          memory{bus: card, size: geometry.Size, page: geometry.Page},
		configuration: memory{bus: card.Configuration(), size: chip.AT88SC1608Configuration, page: geometry.Page},
	}
}

func (m *at88sc1608) run(c apdu.Command) ([]byte, error) {
	fuses := c.Address() == fuseAddress
	switch {
	case c.Instruction == chip.InsVerify:
		return nil, m.verify(c)
	case c.Instruction == chip.InsStartAuthenticate, c.Instruction == chip.InsLoadKeys:
		return nil, m.authenticate(c)
	case c.Instruction == chip.InsReadOther && !asksForData(c):
		return nil, apdu.WrongLength.Err()
	case c.Instruction == chip.InsReadOther && fuses:
		state, err := m.card.Fuses()
		if err != nil {
			return nil, err
		}
		return fit([]byte{state}, c)
	case c.Instruction == chip.InsReadOther:
		return readRange(m.configuration, chip.AT88SC1608Configuration, c.Address(), c.Expected)
	case c.Instruction == chip.InsWriteOther && fuses:
		return nil, m.blowFuse(c)
	case c.Instruction == chip.InsWriteOther:
		return nil, m.configure(c.Address(), c.Data)
	}
	return byteCommand(m, m.user.size, c)
}

// read refuses a locked zone, for which the chip gives one byte over and over.
func (m *at88sc1608) read(address, length int) ([]byte, error) {
	data, err := m.user.read(address, length)
	if err != nil {
		return nil, refusedAs(apdu.NotAuthorised, err)
	}
	for from, to := range m.user.pieces(address, length, chip.AT88SC1608Zone) {
		isOneByte := bytes.Count(data[from:to], data[from:from+1]) == to-from
		if !isOneByte {
			continue
		}
		if err := m.mayRead((address + from) / chip.AT88SC1608Zone); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func (m *at88sc1608) mayRead(zone int) error {
	register, err := m.configuration.read(chip.AT88SC1608Registers+zone, 1)
	if err != nil {
		return err
	}
	rules := chip.AccessRegister(register[0])
	lacksPassword := rules.NeedsPasswordToRead() && rules.PasswordSet() != setOf(m.password)
	lacksAuthentication := rules.NeedsAuthentication() && !m.authenticated
	if lacksPassword || lacksAuthentication {
		return apdu.NotAuthorised.Err()
	}
	return nil
}

func (m *at88sc1608) write(address int, data []byte) error {
	old, err := m.read(address, len(data))
	if err != nil {
		return err
	}
	return m.user.replace(address, old, data, m.user.write)
}

// configure writes the configuration zone. A hidden secret could read back as
// what was written by chance, so those are checked against the chip's rules.
func (m *at88sc1608) configure(address int, data []byte) error {
	const personalisationFuse = 0x04
	if err := within(chip.AT88SC1608Configuration, address, len(data)); err != nil {
		return err
	}
	fuses, err := m.card.Fuses()
	if err != nil {
		return err
	}
	issuer := m.password == secureCode && fuses&personalisationFuse != 0
	if !issuer && m.coversForeignSecret(address, len(data)) {
		return apdu.NotAuthorised.Err()
	}
	old, err := m.configuration.read(address, len(data))
	if err != nil {
		return err
	}
	return m.configuration.replace(address, old, data, m.configuration.write)
}

// coversForeignSecret reports whether a range of the configuration includes the
// seed, or a set of passwords whose write password is not in force.
func (m *at88sc1608) coversForeignSecret(address, length int) bool {
	for at := address; at < address+length; at++ {
		inSeed := seedStart <= at && at < seedEnd
		inOtherSet := at >= passwordSets && (at-passwordSets)/passwordSetSize != m.password
		if inSeed || inOtherSet {
			return true
		}
	}
	return false
}

// setOf returns the set that a password belongs to.
func setOf(index int) int { return index &^ chip.AT88SC1608ReadPassword }

func (m *at88sc1608) counter(index int) (byte, error) {
	address := passwordSets + passwordSetSize*setOf(index)
	if index >= chip.AT88SC1608ReadPassword {
		address += passwordSetSize / 2
	}
	tries, err := m.configuration.read(address, 1)
	if err != nil {
		return 0, err
	}
	return tries[0], nil
}

// verify takes a password's index, and then the password.
func (m *at88sc1608) verify(c apdu.Command) error {
	switch {
	case len(c.Data) != 1+m.geometry.CodeLength:
		return apdu.WrongLength.Err()
	case c.P1 > chip.PlainVerify || c.P2 != 0:
		return apdu.WrongParameters.Err()
	case int(c.Data[0]) >= m.geometry.Codes:
		return apdu.WrongData.Err()
	}
	index := int(c.Data[0])
	m.password = noPassword
	presented := m.card.Present(index, c.Data[1:])
	result, err := attemptOf(presented, m.geometry.FullCounter, func() (byte, error) { return m.counter(index) })
	if err != nil {
		return err
	}
	if result.right {
		m.password = index
	}
	return result.status(m.slot.verifiesAsACS(c)).Err()
}

// authenticate carries the two steps. The cipher is the application's.
func (m *at88sc1608) authenticate(c apdu.Command) error {
	switch {
	case len(c.Data) != challengeLength:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	case c.Instruction == chip.InsStartAuthenticate:
		m.authenticated = false
		return refusedAs(apdu.ConditionsNotMet, m.card.StartAuthentication(c.Data))
	}
	err := m.card.FinishAuthentication(c.Data)
	m.authenticated = err == nil
	return wrongCode(err)
}

// blowFuse blows the next fuse. As on the chip, the data byte means nothing.
func (m *at88sc1608) blowFuse(c apdu.Command) error {
	if len(c.Data) != 1 {
		return apdu.WrongLength.Err()
	}
	before, err := m.card.Fuses()
	if err != nil {
		return err
	}
	if err := m.card.BlowFuse(); err != nil {
		return refusedAs(apdu.MemoryFailure, err)
	}
	after, err := m.card.Fuses()
	if err == nil && after == before {
		return apdu.MemoryFailure.Err()
	}
	return err
}
