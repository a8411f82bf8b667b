package card

import (
	"bytes"
	"crypto/des"
	"slices"
	"strings"
)

// EMVIssuerKey is the triple DES key from which every EMV test card's own is derived.
const EMVIssuerKey = "\x01\x23\x45\x67\x89\xAB\xCD\xEF\xFE\xDC\xBA\x98\x76\x54\x32\x10"

// deriveCardKey is option A of EMV Book 2, A1.4.1, given the card's number and
// sequence number. It leaves the parity bits alone, as DES ignores them.
func deriveCardKey(issuerKey desKey, digits string) desKey {
	const length = 16
	padded := strings.Repeat("0", length) + digits
	block := packDigits(padded[len(padded)-length:])
	inverse := xorBlocks(block, bytes.Repeat([]byte{0xFF}, des.BlockSize))
	return slices.Concat(issuerKey.encrypt(block), issuerKey.encrypt(inverse))
}

// deriveSessionKey is the common derivation of Book 2, A1.3.1.
func deriveSessionKey(cardKey desKey, counter []byte) desKey {
	left := slices.Concat(counter, []byte{0xF0, 0, 0, 0, 0, 0})
	right := slices.Concat(counter, []byte{0x0F, 0, 0, 0, 0, 0})
	return slices.Concat(cardKey.encrypt(left), cardKey.encrypt(right))
}

// retailMAC is algorithm 3 of ISO 9797-1 with padding method 2 (Book 2, A1.2.1).
func retailMAC(key desKey, message []byte) []byte {
	left := key[:des.BlockSize]
	right := key[des.BlockSize:]
	mac := make([]byte, des.BlockSize)
	// xorBlocks treats what a short last block lacks as zeros.
	for block := range slices.Chunk(slices.Concat(message, []byte{0x80}), des.BlockSize) {
		mac = left.encrypt(xorBlocks(mac, block))
	}
	return left.encrypt(right.decrypt(mac))
}
