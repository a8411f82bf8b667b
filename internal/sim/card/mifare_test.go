package card

import (
	"math"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

const (
	factoryKey = "FFFFFFFFFFFF"
	secretA    = "A0A1A2A3A4A5"
	secretB    = "B0B1B2B3B4B5"
	someBlock  = "00112233445566778899AABBCCDDEEFF"
)

// open selects the card anew and authenticates.
func open(t *testing.T, c *Classic, block int, key Key, secret string) *Classic {
	t.Helper()
	ok(t, c.Select())
	ok(t, c.Authenticate(block, key, hextest.Bytes(secret)))
	return c
}

// withAccess returns a 4K card with the access bytes in the sector of block, which holds the value 5.
func withAccess(block int, access string) *Classic {
	c := NewClassic(Classic4K, hextest.Bytes("01020304"))
	c.Poke(trailerOf(block)*blockSize, hextest.Bytes(secretA+access+"69"+secretB))
	c.Poke(block*blockSize, ValueBlock(5, 0))
	return c
}

func TestClassicFromTheFactory(t *testing.T) {
	for spec, want := range map[string]struct {
		blocks int
		maker  string
	}{
		"mifaremini uid=01020304":     {20, "01020304 04 89 0400"},
		"mifare1k uid=01020304":       {64, "01020304 04 08 0400"},
		"mifare4k uid=01020304":       {256, "01020304 04 98 0200"},
		"mifare1k uid=04010203040506": {64, "04010203040506 08 4400"},
	} {
		c := MustParse(spec).Contactless.(*Classic)
		wantBytes(t, c.Peek(0, len(hextest.Bytes(want.maker))), want.maker)
		last := want.blocks - 1
		reads(t, "000000000000 FF078069"+factoryKey)(open(t, c, last, KeyA, factoryKey).Read(last))
		wantErr(t, c.Authenticate(want.blocks, KeyA, hextest.Bytes(factoryKey)), ErrRange)
		wantErr(t, open(t, c, 0, KeyA, factoryKey).Write(0, hextest.Bytes(someBlock)), ErrRefused)
	}
}

func TestClassicHaltsAfterAnyError(t *testing.T) {
	c := NewClassic(Classic1K, hextest.Bytes("01020304"))
	for _, mistake := range []struct {
		make func() error
		want error
	}{
		{func() error { return c.Authenticate(4, KeyA, hextest.Bytes(secretA)) }, ErrWrongCode},
		{func() error { return errOf(c.Read(8)) }, ErrRefused},
		{func() error { return c.Write(4, hextest.Bytes("01020304")) }, ErrRange},
		{func() error { return c.Increment(4, 1) }, ErrRefused},
	} {
		open(t, c, 4, KeyA, factoryKey)
		wantErr(t, mistake.make(), mistake.want)
		equal(t, c.Active(), false)
		wantErr(t, c.Authenticate(4, KeyA, hextest.Bytes(factoryKey)), ErrMute)
		ok(t, c.Select())
		wantErr(t, errOf(c.Read(4)), ErrRefused)
	}
	equal(t, c.Counts(), Counts{Resets: 8, Presentations: 5})
}

// The access bytes give all data blocks one condition, and the trailer 011.
func TestClassicDataConditions(t *testing.T) {
	operations := []func(c *Classic) error{
		func(c *Classic) error { return errOf(c.Read(5)) },
		func(c *Classic) error { return c.Write(5, hextest.Bytes(someBlock)) },
		func(c *Classic) error { return c.Increment(5, 1) },
		func(c *Classic) error { return c.Decrement(5, 1) },
	}
	for access, want := range map[string]string{
		"7F0788": "AB AB AB AB",
		"0F078F": "AB -- -- --",
		"787788": "AB -B -- --",
		"08778F": "AB -B -B AB",
		"7F00F8": "AB -- -- AB",
		"0F00FF": "-B -B -- --",
		"7870F8": "-B -- -- --",
		"0870FF": "-- -- -- --",
		"FF0780": "A- A- A- A-", // the trailer's 001 makes key B readable
		"7F0789": "-- -- -- --", // inconsistent
	} {
		var got []string
		for _, operation := range operations {
			allowed := []byte("--")
			for key, secret := range []string{secretA, secretB} {
				if operation(open(t, withAccess(5, access), 5, Key(key), secret)) == nil {
					allowed[key] = "AB"[key]
				}
			}
			got = append(got, string(allowed))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: read, write, increment, decrement allowed to %v, want %s", access, got, want)
		}
	}
}

func TestClassicLargeSectorsShareConditionsInFives(t *testing.T) {
	c := withAccess(240, "DD25A2") // the second group has 111
	for block := 240; block < 256; block++ {
		err := errOf(open(t, c, 240, KeyA, secretA).Read(block))
		if refused := block >= 245 && block < 250; (err != nil) != refused {
			t.Errorf("block %d: got %v, want it refused: %t", block, err, refused)
		}
	}
}

func TestClassicTrailers(t *testing.T) {
	const replacement = "111111111111 FF078000 222222222222"
	c := withAccess(4, "7F0788")
	reads(t, "000000000000 7F078869 000000000000")(open(t, c, 7, KeyB, secretB).Read(7))
	wantErr(t, open(t, c, 7, KeyA, secretA).Write(7, hextest.Bytes(replacement)), ErrRefused)
	ok(t, open(t, c, 7, KeyB, secretB).Write(7, hextest.Bytes(replacement)))
	wantBytes(t, c.Peek(7*blockSize, blockSize), replacement)

	c = withAccess(4, "F78F00") // 100: the keys can change, the access bits can't
	ok(t, open(t, c, 7, KeyB, secretB).Write(7, hextest.Bytes(replacement)))
	wantBytes(t, c.Peek(7*blockSize, blockSize), "111111111111 F78F0069 222222222222")

	c = withAccess(4, "FF0780")
	ok(t, open(t, c, 7, KeyA, secretA).Write(7, hextest.Bytes(secretA+"00000000"+secretB)))
	wantErr(t, open(t, c, 7, KeyA, secretA).Write(7, hextest.Bytes(replacement)), ErrRefused)
}

func TestClassicValues(t *testing.T) {
	wantBytes(t, ValueBlock(1234567, 17), "87D61200 7829EDFF 87D61200 11EE11EE")
	c := open(t, withAccess(4, "FF0780"), 4, KeyA, secretA)
	value := func(block int) int32 {
		v, isValue := BlockValue(c.Peek(block*blockSize, blockSize))
		equal(t, isValue, true)
		return v
	}
	ok(t, c.Decrement(4, 7))
	ok(t, c.Copy(4, 6))
	ok(t, c.Increment(4, math.MaxInt32))
	equal(t, value(4), math.MaxInt32-2)
	equal(t, value(6), -2)
	for _, target := range []int{7, 8, -1, 999} {
		wantErr(t, open(t, c, 4, KeyA, secretA).Copy(4, target), ErrRefused)
	}
	equal(t, c.Counts().ValueOps, 3)
}

func TestUltralight(t *testing.T) {
	u := MustParse("ultralight uid=04010203040506").Contactless.(*Ultralight)
	write := func(page int, data string) error {
		ok(t, u.Select())
		return u.Write(page, hextest.Bytes(data))
	}
	ok(t, write(15, "AABBCCDD"))
	reads(t, "AABBCCDD 0401028F 03040506 04480000")(u.Read(15))
	wantErr(t, errOf(u.Read(16)), ErrRange)
	wantErr(t, errOf(u.Read(0)), ErrMute)
	wantErr(t, write(1, "00000000"), ErrRefused)
	equal(t, u.Active(), false)

	ok(t, write(3, "F0000001"))
	ok(t, write(3, "0F000000"))
	wantBytes(t, u.Peek(12, 4), "FF000001")

	ok(t, write(2, "FFFF1200")) // lock page 4, and freeze the locks of pages 4 to 9
	ok(t, u.Write(4, hextest.Bytes("01020304")))
	wantErr(t, write(4, "00000000"), ErrRefused)
	ok(t, write(2, "00002080"))
	wantBytes(t, u.Peek(8, 4), "04481280")
	ok(t, write(5, "00000000"))
	wantErr(t, write(15, "00000000"), ErrRefused)

	u = MustParse("ultralight-large").Contactless.(*Ultralight)
	ok(t, write(44, "01020304"))
	wantErr(t, write(45, "01020304"), ErrRange)
}
