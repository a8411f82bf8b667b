package cr08

import "slices"

// These numbers have their highest byte first, and may be too long for a uint64.
// Package math/big would add to pcscd's memory for two lines of use.

// fromDecimal reports whether digits is a number that fits in that many bytes.
func fromDecimal(digits []byte, length int) (number []byte, fits bool) {
	number = make([]byte, length)
	for _, digit := range digits {
		if digit < '0' || digit > '9' {
			return nil, false
		}
		carry := int(digit - '0')
		for i := length - 1; i >= 0; i-- {
			carry += 10 * int(number[i])
			number[i] = byte(carry)
			carry >>= 8
		}
		if carry != 0 {
			return nil, false
		}
	}
	return number, len(digits) > 0
}

func toDecimal(number []byte) string {
	digits := []byte{0} // the lowest first
	for _, b := range number {
		carry := int(b)
		for i := range digits {
			carry += 256 * int(digits[i])
			digits[i] = byte(carry % 10)
			carry /= 10
		}
		for ; carry > 0; carry /= 10 {
			digits = append(digits, byte(carry%10))
		}
	}
	slices.Reverse(digits)
	for i := range digits {
		digits[i] += '0'
	}
	return string(digits)
}
