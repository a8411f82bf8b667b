package cr08

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestDecimalsAgreeWithMathBig(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for n := range 1200 {
		number := make([]byte, n%12)
		if n >= 12 {
			_, _ = random.Read(number)
		}
		exact := new(big.Int).SetBytes(number)
		if got := toDecimal(number); got != exact.String() {
			t.Fatalf("%X gave %s, want %v", number, got, exact)
		}
		for length := range 12 {
			got, fits := fromDecimal([]byte(exact.String()), length)
			if fits != (exact.BitLen() <= 8*length) || fits && !bytes.Equal(got, exact.FillBytes(make([]byte, length))) {
				t.Fatalf("%v in %d bytes gave %X, %t", exact, length, got, fits)
			}
		}
	}
}

func TestOnlyDigitsAreADecimal(t *testing.T) {
	for _, text := range []string{"", "+1", "-1", "1_0", "1 ", "1A"} {
		if got, fits := fromDecimal([]byte(text), 4); fits {
			t.Errorf("%q gave %X", text, got)
		}
	}
}
