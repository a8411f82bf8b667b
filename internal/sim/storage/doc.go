// Package storage is what the firmwares have in common in their handling of
// Mifare Classic, SLE and I2C chips.
package storage
