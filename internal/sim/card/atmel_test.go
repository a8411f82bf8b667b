package card

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func TestAT88SC102AtLevel1(t *testing.T) {
	c := NewAT88SC102()
	c.Reset()
	ok(t, c.Write(0x20, hextest.Bytes("00")))
	reads(t, "FF")(c.Read(0x20, 1))
	reads(t, "FFFF")(c.Read(0x0A, 2))
	wantErr(t, c.Personalise(), ErrRefused)

	ok(t, c.Verify(hextest.Bytes("F0F0")))
	reads(t, "F0F0")(c.Read(0x0A, 2))
	ok(t, c.Write(0x20, hextest.Bytes("0F0F0F0F")))
	ok(t, c.Write(0x20, hextest.Bytes("F1")))
	reads(t, "010F0F0F")(c.Read(0x20, 4))
	ok(t, c.Erase(0x21, 1))
	reads(t, "FFFF0F0F")(c.Read(0x20, 4))
	ok(t, c.Erase(0, 2))
	reads(t, "0F0F")(c.Read(0, 2))

	ok(t, c.Write(0x16, hextest.Bytes("BF"))) // no longer public
	ok(t, c.ChangeCode(0, hextest.Bytes("1234")))
	for range 4 {
		wantErr(t, c.Verify(hextest.Bytes("F0F0")), ErrWrongCode)
	}
	wantErr(t, c.Verify(hextest.Bytes("1234")), ErrLocked)
	reads(t, "FFFF")(c.Read(0x22, 2))
}

func TestAT88SC102AtLevel2(t *testing.T) {
	c := NewAT88SC102()
	c.Reset()
	ok(t, c.Verify(hextest.Bytes("F0F0")))
	ok(t, c.ChangeCode(1, hextest.Bytes("010203040506")))
	wantErr(t, c.ChangeCode(2, hextest.Bytes("01")), ErrRange)
	c.SimulateLevel2(true)
	wantErr(t, c.ChangeCode(0, hextest.Bytes("0000")), ErrRefused)
	c.SimulateLevel2(false)
	ok(t, c.Personalise())
	equal(t, c.Level(), 2)
	wantErr(t, c.DisableEraseCounter(), ErrRefused)

	reads(t, "FFFFFFFFFFFF")(c.Read(0x56, 6))
	ok(t, c.Write(0x15, hextest.Bytes("00 7F 01"))) // 7F forbids further writes
	ok(t, c.Write(0x18, hextest.Bytes("00")))
	ok(t, c.Erase(0x16, 2))
	reads(t, "FF 7F 01 FF")(c.Read(0x15, 4))
	wantErr(t, c.EraseZone(1, hextest.Bytes("FFFFFFFFFFFF")), ErrWrongCode)
	ok(t, c.EraseZone(1, hextest.Bytes("010203040506")))
	reads(t, "FFFF")(c.Read(0x16, 2))
}

func TestAT88SC102CountsErasuresOfZone2(t *testing.T) {
	for counted, last := range map[bool]error{true: ErrLocked, false: nil} {
		c := NewAT88SC102()
		c.Reset()
		ok(t, c.Verify(hextest.Bytes("F0F0")))
		if !counted {
			ok(t, c.DisableEraseCounter())
		}
		equal(t, c.CountsErasures(), counted)
		ok(t, c.Personalise())
		for range 128 {
			ok(t, c.EraseZone(2, hextest.Bytes("FFFFFFFF")))
		}
		wantErr(t, c.EraseZone(2, hextest.Bytes("FFFFFFFF")), last)
	}
}

func TestAT88SC1604(t *testing.T) {
	const zone2, code, eraseKey = 0x221, 3, 4
	c := NewAT88SC1604()
	c.Reset()
	wantErr(t, c.Verify(code, hextest.Bytes("FFFF")), ErrRefused)
	ok(t, c.Verify(0, hextest.Bytes("F0F0")))
	ok(t, c.ChangeCode(code, hextest.Bytes("1111")))
	ok(t, c.ChangeCode(eraseKey, hextest.Bytes("2222")))
	ok(t, c.Write(zone2, hextest.Bytes("BF0102")))
	reads(t, "1111 FF 2222 FF BF0102")(c.Read(0x21B, 9))
	ok(t, c.Personalise())

	reads(t, "FFFF FF FFFF FF FFFFFF")(c.Read(0x21B, 9))
	wantErr(t, c.Verify(eraseKey, hextest.Bytes("2222")), ErrRefused)
	ok(t, c.Verify(code, hextest.Bytes("1111")))
	ok(t, c.Write(zone2+3, hextest.Bytes("03")))
	ok(t, c.Erase(zone2+1, 1))
	reads(t, "010203")(c.Read(zone2+1, 3))
	ok(t, c.Verify(eraseKey, hextest.Bytes("2222")))
	ok(t, c.Erase(zone2+1, 1))
	reads(t, "FF0203")(c.Read(zone2+1, 3))
	ok(t, c.Write(0x500, hextest.Bytes("00")))
	reads(t, "FF")(c.Read(0x500, 1))

	for range 8 {
		wantErr(t, c.Verify(code, hextest.Bytes("0000")), ErrWrongCode)
	}
	wantErr(t, c.Verify(code, hextest.Bytes("1111")), ErrLocked)
	ok(t, c.Verify(1, hextest.Bytes("FFFF")))
	wantErr(t, c.Verify(9, hextest.Bytes("FFFF")), ErrRange)
}

func TestAT88SC1608Zones(t *testing.T) {
	c, password := NewAT88SC1608(), hextest.Bytes("FFFFFF")
	wantBytes(t, c.Reset(), "2CAA55A0")
	reads(t, "00")(c.Read(2, 0, 1))
	ok(t, c.Verify(2, false, password))
	ok(t, c.Write(2, 0, hextest.Bytes("01")))
	reads(t, "FF")(c.Read(2, 0, 1))
	ok(t, c.Verify(2, true, password))
	ok(t, c.Write(2, 0, hextest.Bytes("01")))
	ok(t, c.Write(2, 0, hextest.Bytes("82")))
	reads(t, "82")(c.Read(2, 0, 1))

	c.Poke(at1608ConfigBase+0x12, hextest.Bytes("2A")) // program only
	ok(t, c.Write(2, 0, hextest.Bytes("03")))
	reads(t, "02")(c.Read(2, 0, 1))
	c.Poke(at1608ConfigBase+0x12, hextest.Bytes("29")) // modification forbidden
	ok(t, c.Write(2, 0, hextest.Bytes("00")))
	reads(t, "02")(c.Read(2, 0, 1))

	ok(t, c.Verify(3, true, password))
	reads(t, "00")(c.Read(2, 0, 1))
	for range 8 {
		wantErr(t, c.Verify(3, true, hextest.Bytes("000000")), ErrWrongCode)
	}
	wantErr(t, c.Verify(3, true, password), ErrLocked)
	reads(t, "00000000 FF000000")(c.Read(AT1608Configuration, 0x58, 8))
	wantErr(t, errOf(c.Read(AT1608Configuration, 0x80, 1)), ErrRange)
	wantErr(t, errOf(c.Read(9, 0, 1)), ErrRange)
}

func TestAT88SC1608Fuses(t *testing.T) {
	c := MustParse("at88sc1608 code=123456").Contact.(*AT88SC1608)
	c.Reset()
	wantErr(t, c.BlowFuse(), ErrRefused)
	ok(t, c.Verify(7, true, hextest.Bytes("123456")))
	for i, stage := range []struct {
		blown  [3]bool
		stored string // in the card maker's code, the secret seed and a password
		next   error
	}{
		{[3]bool{true, false, false}, "00 00 00", nil},
		{[3]bool{true, true, false}, "00 01 01", nil},
		{[3]bool{true, true, true}, "00 01 01", ErrRefused},
	} {
		blown, err := c.Fuses()
		ok(t, err)
		equal(t, blown, stage.blown)
		var stored []byte
		for _, address := range []int{0x0C, 0x30, 0x41} {
			ok(t, c.Write(AT1608Configuration, address, []byte{byte(i)}))
			stored = append(stored, c.Peek(at1608ConfigBase+address, 1)...)
		}
		wantBytes(t, stored, stage.stored)
		wantErr(t, c.BlowFuse(), stage.next)
	}
	reads(t, "00")(c.Read(AT1608Configuration, 0x30, 1))
	ok(t, c.Verify(0, true, hextest.Bytes("01FFFF")))
	ok(t, c.Write(AT1608Configuration, 0x45, hextest.Bytes("AABBCC")))
	ok(t, c.Verify(0, false, hextest.Bytes("AABBCC")))
}

func TestAT88SC1608Authentication(t *testing.T) {
	c, random := NewAT88SC1608(), hextest.Bytes("0102030405060708")
	c.Poke(at1608ConfigBase+0x10, hextest.Bytes("DF")) // zone 0 asks for authentication alone
	c.Reset()
	answer := AuthenticationAnswer(erased(8), erased(8), random)
	wantErr(t, c.VerifyAuthentication(answer), ErrRefused)
	ok(t, c.InitAuthentication(random))
	reads(t, "00")(c.Read(0, 0, 1))
	ok(t, c.VerifyAuthentication(answer))
	reads(t, "FF")(c.Read(0, 0, 1))
	for range 8 {
		ok(t, c.InitAuthentication(random))
		wantErr(t, c.VerifyAuthentication(answer), ErrWrongCode) // a replay
	}
	reads(t, "00")(c.Read(0, 0, 1))
	wantErr(t, c.InitAuthentication(random), ErrLocked)
}
