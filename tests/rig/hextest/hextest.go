// Package hextest lets tests write bytes as manuals print them.
package hextest

import (
	"encoding/hex"
	"strings"
)

// Bytes decodes a hex literal, which may hold spaces. It panics on a typo.
func Bytes(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}
