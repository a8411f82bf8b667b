package ifd

import (
	"encoding/binary"
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// Tags of pcsc-lite's ifdhandler.h and reader.h.
const (
	tagATR         = 0x0303
	tagSlotsNumber = 0x0FAE

	attrVendorName      = 0x10100
	attrVendorType      = 0x10101
	attrVendorVersion   = 0x10102
	attrVendorSerial    = 0x10103
	attrMaxInput        = 0x7A007
	attrPresence        = 0x90300
	attrInterfaceStatus = 0x90301
	attrATR             = 0x90303
	attrCardType        = 0x90304
)

// maxAPDU is a short APDU's header, 255 bytes of data, and Le.
const maxAPDU = 261

// Attribute returns the value of a tag, or false if the tag is unknown.
func (s *Slot) Attribute(tag uint32) ([]byte, bool) {
	u := s.unit
	current := s.session.Load()
	switch tag {
	case tagSlotsNumber:
		return []byte{byte(len(u.slots))}, true
	case tagATR, attrATR:
		if current == nil {
			return nil, true
		}
		return current.atr, true
	case control.AttrRole:
		return []byte(s.role()), true
	case attrVendorName:
		return cString(u.device.Model.Vendor), true
	case attrVendorType:
		return cString(u.device.Model.Product), true
	case attrVendorVersion:
		return binary.NativeEndian.AppendUint32(nil, versionNumber(version.Version)), true
	case attrVendorSerial:
		return cString(printable(u.info.Load().Serial)), true
	case attrMaxInput:
		return binary.NativeEndian.AppendUint32(nil, maxAPDU), true
	case attrPresence:
		return []byte{s.cardPresence()}, true
	case attrInterfaceStatus:
		if current == nil {
			return []byte{0}, true
		}
		return []byte{1}, true
	case attrCardType:
		return []byte{cardType(current)}, true
	}
	return nil, false
}

func cString(text string) []byte { return append([]byte(text), 0) }

func (s *Slot) role() string {
	switch {
	case s == s.unit.card():
		return control.RoleCard
	case s.sam != 0:
		return control.RoleSAM
	}
	return control.RoleControl
}

// cardPresence follows PC/SC Part 3, table 3-2.
func (s *Slot) cardPresence() byte {
	const absent, notSwallowed, swallowed = 0, 1, 2
	position := s.unit.currentView().status.Card
	switch {
	case s.presence.isShown():
		return swallowed
	case s == s.unit.card() && (position == drivers.Gate || position == drivers.Rear):
		return notSwallowed
	}
	return absent
}

// versionNumber gives 0xMMmmbbbb, as PC/SC Part 3 asks.
func versionNumber(text string) uint32 {
	var major, minor uint8
	var build uint16
	_, _ = fmt.Sscanf(text, "%d.%d.%d", &major, &minor, &build) // what is missing stays 0
	return uint32(major)<<24 | uint32(minor)<<16 | uint32(build)
}

// cardType follows PC/SC Part 3, table 3-2.
func cardType(current *session) byte {
	const unknown, asynchronous, synchronous, typeA, typeB = 0, 1, 2, 5, 6
	switch {
	case current == nil:
		return unknown
	case current.card.TypeB:
		return typeB
	case current.card.Interface == drivers.Contactless:
		return typeA
	case current.card.Kind == drivers.CPU:
		return asynchronous
	}
	return synchronous
}

// firmware falls back on the product's name for a reader that gives none.
func (u *unit) firmware() string {
	if firmware := u.info.Load().Firmware; firmware != "" {
		return printable(firmware)
	}
	return u.device.Model.Product
}
