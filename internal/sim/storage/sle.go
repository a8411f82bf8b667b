package storage

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// SLE is what the SLE4442 and SLE4428 have in common.
type SLE interface {
	card.Chip
	Reset() []byte
	Read(address, length int) ([]byte, error)
	Write(address int, data []byte) error
	Verify(code []byte) error
	ChangeCode(code []byte) error
	Security() ([]byte, error)
	Protection(address, length int) ([]bool, error)
	Protect(address int, data []byte) error
	Unlocked() bool
}

var (
	_ SLE = (*card.SLE4442)(nil)
	_ SLE = (*card.SLE4428)(nil)
)

// The sizes of the SLE chips' memories.
const (
	SLE4442Size      = 256
	SLE4442Protected = 32
	SLE4428Size      = 1024
)

// ReadsBack reports whether the chip holds data at address.
func ReadsBack(chip SLE, address int, data []byte) bool {
	stored, err := chip.Read(address, len(data))
	return err == nil && bytes.Equal(stored, data)
}

// IsProtected reports whether a whole range is protected.
func IsProtected(chip SLE, address, length int) bool {
	flags, err := chip.Protection(address, length)
	return err == nil && !slices.Contains(flags, false)
}

// ProtectIfEqual compares first and protects nothing unless all of it matches.
func ProtectIfEqual(chip SLE, address int, data []byte) bool {
	if !ReadsBack(chip, address, data) {
		return false
	}
	err := chip.Protect(address, data)
	return err == nil && IsProtected(chip, address, len(data))
}
