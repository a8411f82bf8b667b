package card

import (
	"crypto/cipher"
	"crypto/des"
	"crypto/rand"
	"crypto/rsa"
	"math/big"
	"slices"
)

// password is a PIN with its count of tries.
type password struct {
	value    string
	failures int // in a row
}

func (p *password) triesLeft() int { return pinTries - p.failures }

// present compares an attempt with the PIN, and counts a wrong one.
func (p *password) present(attempt []byte) status {
	if p.triesLeft() == 0 {
		return swBlocked
	}
	if string(attempt) != p.value {
		p.failures++
		return swTriesLeft.with(p.triesLeft())
	}
	p.failures = 0
	return swOK
}

// state answers a VERIFY without data (ISO 7816-4, 11.5.6).
func (p *password) state(verified bool) status {
	switch {
	case verified:
		return swOK
	case p.triesLeft() == 0:
		return swBlocked
	}
	return swTriesLeft.with(p.triesLeft())
}

const usualExponent = 65537

// rsaKey does bare RSA, which crypto/rsa does not offer and a card must.
type rsaKey struct {
	modulus, public, private *big.Int
}

// newRSAKey returns nil unless the numbers make a key of that many bits.
func newRSAKey(bits int, exponent, p, q *big.Int) *rsaKey {
	one := big.NewInt(1)
	modulus := new(big.Int).Mul(p, q)
	totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	if modulus.BitLen() != bits || totient.Sign() <= 0 {
		return nil
	}
	private := new(big.Int).ModInverse(exponent, totient)
	if private == nil {
		return nil
	}
	return &rsaKey{modulus: modulus, public: exponent, private: private}
}

// generateRSAKey returns nil for a size that crypto/rsa refuses.
func generateRSAKey(bits int) *rsaKey {
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		return nil
	}
	return &rsaKey{modulus: key.N, public: big.NewInt(int64(key.E)), private: key.D}
}

// size is the length of the modulus in bytes.
func (k *rsaKey) size() int { return (k.modulus.BitLen() + 7) / 8 }

// publicKey is the template 7F49 of ISO 7816-8.
func (k *rsaKey) publicKey() []byte {
	return tlv(0x7F49, tlv(0x81, k.modulus.Bytes()), tlv(0x82, k.public.Bytes()))
}

// apply raises a block to the private exponent. It returns nil for a block
// that is not as long as the modulus, or not less than it.
func (k *rsaKey) apply(block []byte) []byte {
	input := number(block)
	if len(block) != k.size() || input.Cmp(k.modulus) >= 0 {
		return nil
	}
	return input.Exp(input, k.private, k.modulus).FillBytes(make([]byte, k.size()))
}

func number(bigEndian []byte) *big.Int { return new(big.Int).SetBytes(bigEndian) }

func randomBytes(count int) []byte {
	data := make([]byte, count)
	_, _ = rand.Read(data) // never fails
	return data
}

// desKey is a DES key of 8 bytes, or a triple DES key of 16 or 24.
type desKey []byte

func (k desKey) encrypt(block []byte) []byte {
	result := make([]byte, des.BlockSize)
	k.cipher().Encrypt(result, block)
	return result
}

func (k desKey) decrypt(block []byte) []byte {
	result := make([]byte, des.BlockSize)
	k.cipher().Decrypt(result, block)
	return result
}

// cipher repeats the key to 24 bytes, which makes triple DES of all three sizes.
func (k desKey) cipher() cipher.Block {
	block, _ := des.NewTripleDESCipher(slices.Repeat(k, 3)[:24]) // fails only for another size
	return block
}

func xorBlocks(a, b []byte) []byte {
	result := slices.Clone(a)
	for i := range b {
		result[i] ^= b[i]
	}
	return result
}
