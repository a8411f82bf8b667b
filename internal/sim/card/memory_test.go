package card

import (
	"bytes"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func TestSLE4442(t *testing.T) {
	c := MustParse("sle4442 code=123456").Contact.(*SLE4442)
	wantErr(t, errOf(c.Read(0, 1)), ErrMute)
	wantBytes(t, c.Reset(), "A2131091")
	wantErr(t, errOf(c.Read(255, 2)), ErrRange)

	ok(t, c.Write(8, hextest.Bytes("0102")))
	ok(t, c.Protect(8, hextest.Bytes("FF")))
	ok(t, c.ChangeCode(hextest.Bytes("000000")))
	equal(t, c.Counts().Writes, 0)
	reads(t, "FFFF")(c.Read(8, 2))

	wantErr(t, c.Verify(hextest.Bytes("000000")), ErrWrongCode)
	reads(t, "06 000000")(c.Security())
	ok(t, c.Verify(hextest.Bytes("123456")))
	reads(t, "07 123456")(c.Security())
	ok(t, c.Verify(hextest.Bytes("000000"))) // as on the silicon

	ok(t, c.Write(8, hextest.Bytes("0102")))
	ok(t, c.Protect(8, hextest.Bytes("01FF")))
	wantErr(t, c.Protect(32, hextest.Bytes("FF")), ErrRange)
	protection, err := c.Protection(8, 2)
	ok(t, err)
	equal(t, [2]bool(protection), [2]bool{true, false})
	ok(t, c.Write(8, hextest.Bytes("AABB")))
	reads(t, "01BB")(c.Read(8, 2))

	ok(t, c.ChangeCode(hextest.Bytes("ABCDEF")))
	c.Reset()
	for _, counter := range []string{"06", "04", "00"} {
		wantErr(t, c.Verify(hextest.Bytes("123456")), ErrWrongCode)
		reads(t, counter+"000000")(c.Security())
	}
	wantErr(t, c.Verify(hextest.Bytes("ABCDEF")), ErrLocked)
	equal(t, c.Counts(), Counts{Resets: 2, Presentations: 7, Writes: 4})
}

func TestSLE4428(t *testing.T) {
	c := MustParse("sle4428 code=1234").Contact.(*SLE4428)
	wantBytes(t, c.Reset(), "92231091")
	for range 7 {
		wantErr(t, c.Verify(hextest.Bytes("FFFF")), ErrWrongCode)
	}
	reads(t, "FF 80 0000")(c.Read(0x3FC, 4))
	reads(t, "00")(c.Read(0x3FF, 1))
	ok(t, c.Verify(hextest.Bytes("1234")))
	reads(t, "FF FF 1234")(c.Read(0x3FC, 4))

	c.PokeProtected(0x301, 1)
	ok(t, c.WriteAndProtect(0x300, hextest.Bytes("0102")))
	ok(t, c.Write(0x300, hextest.Bytes("AABBCC")))
	reads(t, "01FFCC")(c.Read(0x300, 3))
	equal(t, c.PeekProtected(0x300), true)

	ok(t, c.Write(0x3FD, hextest.Bytes("00"))) // a careless write kills the card
	c.PowerOff()
	equal(t, c.Unlocked(), false)
	c.Reset()
	wantErr(t, c.Verify(hextest.Bytes("1234")), ErrLocked)
}

func TestI2CWrapsRoundPagesAndMemory(t *testing.T) {
	for spec, want := range map[string][3]int{
		"24c01": {128, 8, 1}, "24c02": {256, 8, 1}, "24c04": {512, 16, 1}, "24c08": {1024, 16, 1}, "24c16": {2048, 16, 1},
		"24c32": {4096, 32, 2}, "24c64": {8192, 32, 2}, "24c128": {16384, 64, 2}, "24c256": {32768, 64, 2},
	} {
		c := MustParse(spec).Contact.(*I2C)
		equal(t, [3]int{c.Size(), c.PageSize(), c.AddressBytes()}, want)
		c.Write(c.PageSize()-1, hextest.Bytes("0102"))
		wantBytes(t, c.Read(c.PageSize()-1, 2), "01FF")
		wantBytes(t, c.Read(c.Size()-1, 2), "FF02")
	}
}

func TestWriteProtectedI2CIgnoresWrites(t *testing.T) {
	c := MustParse("24c02 write-protect=on").Contact.(*I2C)
	c.Write(0, hextest.Bytes("01"))
	wantBytes(t, c.Read(0, 1), "FF")
	equal(t, c.Counts(), Counts{})
}

func TestAT45D041(t *testing.T) {
	c, page := NewAT45D041(), bytes.Repeat([]byte{0x5A}, 264)
	wantErr(t, c.WritePage(0, page), ErrMute)
	c.Reset()
	wantErr(t, c.WritePage(0, page[1:]), ErrRange)
	wantErr(t, c.WritePage(2048, page), ErrRange)
	ok(t, c.WritePage(2047, page))
	got, err := c.ReadPage(2047)
	ok(t, err)
	equal(t, string(got), string(page))
	wantBytes(t, c.Peek(540672-265, 2), "FF5A")
}
