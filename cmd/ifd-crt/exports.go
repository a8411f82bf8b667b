package main

// #include "bridge.h"
import "C"

import (
	"time"
	"unsafe"
)

// The IFD handler API, version 3. ifdhandler.h documents each function.

//export IFDHCreateChannelByName
func IFDHCreateChannelByName(lun C.DWORD, deviceName C.LPSTR) (rv C.RESPONSECODE) {
	defer guard(&rv)
	return listEvenIfWrong(lun, handler.Open(uint32(lun), C.GoString(deviceName)))
}

//export IFDHCreateChannel
func IFDHCreateChannel(lun, channel C.DWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	return listEvenIfWrong(lun, handler.OpenChannel(uint32(lun), uint32(channel)))
}

// listEvenIfWrong shows an entry that could not be opened as an offline reader.
func listEvenIfWrong(lun C.DWORD, mistake error) C.RESPONSECODE {
	if mistake == nil {
		return C.IFD_SUCCESS
	}
	return responseCode(handler.OpenMisconfigured(uint32(lun), mistake), C.IFD_COMMUNICATION_ERROR)
}

//export IFDHCloseChannel
func IFDHCloseChannel(lun C.DWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	return responseCode(handler.Close(uint32(lun)), C.IFD_COMMUNICATION_ERROR)
}

//export IFDHGetCapabilities
func IFDHGetCapabilities(lun, tag C.DWORD, length C.PDWORD, value C.PUCHAR) (rv C.RESPONSECODE) {
	defer guard(&rv)
	answer, rv := capability(lun, tag)
	if rv == C.IFD_ERROR_TAG {
		return rv // pcscd goes on to answer some tags itself, and needs the length as it was.
	}
	room := claim(value, length)
	if rv != C.IFD_SUCCESS {
		return rv
	}
	return deliver(answer, room, length)
}

//export IFDHSetCapabilities
func IFDHSetCapabilities(lun, tag, length C.DWORD, value C.PUCHAR) (rv C.RESPONSECODE) { //nolint:revive // C needs the names
	defer guard(&rv)
	_, rv = capability(lun, tag)
	if rv != C.IFD_SUCCESS {
		return rv
	}
	return C.IFD_ERROR_VALUE_READ_ONLY
}

func capability(lun, tag C.DWORD) ([]byte, C.RESPONSECODE) {
	switch tag {
	case C.TAG_IFD_SIMULTANEOUS_ACCESS:
		return []byte{0xFF}, C.IFD_SUCCESS // as many readers as pcscd takes
	case C.TAG_IFD_THREAD_SAFE, C.TAG_IFD_SLOT_THREAD_SAFE:
		return []byte{1}, C.IFD_SUCCESS
	case C.TAG_IFD_POLLING_THREAD_WITH_TIMEOUT:
		return pointerBytes(C.ifdcrt_wait_address()), C.IFD_SUCCESS
	case C.TAG_IFD_STOP_POLLING_THREAD:
		return pointerBytes(C.ifdcrt_wake_address()), C.IFD_SUCCESS
	}
	slot, err := handler.Slot(uint32(lun))
	if err != nil {
		return nil, C.IFD_COMMUNICATION_ERROR
	}
	if value, ok := slot.Attribute(uint32(tag)); ok {
		return value, C.IFD_SUCCESS
	}
	return nil, C.IFD_ERROR_TAG
}

func pointerBytes(address C.uintptr_t) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&address)), unsafe.Sizeof(address))
}

// IFDHSetProtocolParameters negotiates nothing: the readers do that themselves.
//
//export IFDHSetProtocolParameters
func IFDHSetProtocolParameters(lun, protocol C.DWORD, flags, pts1, pts2, pts3 C.UCHAR) (rv C.RESPONSECODE) { //nolint:revive // C needs the names
	defer guard(&rv)
	slot, err := handler.Slot(uint32(lun))
	switch {
	case err != nil:
		return C.IFD_COMMUNICATION_ERROR
	case protocol == C.SCARD_PROTOCOL_T0 && slot.Speaks(0), protocol == C.SCARD_PROTOCOL_T1 && slot.Speaks(1):
		return C.IFD_SUCCESS
	}
	return C.IFD_PROTOCOL_NOT_SUPPORTED
}

//export IFDHPowerICC
func IFDHPowerICC(lun, action C.DWORD, atr C.PUCHAR, atrLength C.PDWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	claim(nil, atrLength) // the buffer holds MAX_ATR_SIZE, whatever the length said
	slot, err := handler.Slot(uint32(lun))
	if err != nil {
		return C.IFD_COMMUNICATION_ERROR
	}
	var answer []byte
	switch action {
	case C.IFD_POWER_UP:
		answer, err = slot.PowerUp()
	case C.IFD_RESET:
		answer, err = slot.Reset()
	case C.IFD_POWER_DOWN:
		err = slot.PowerDown()
	default:
		return C.IFD_NOT_SUPPORTED
	}
	if err != nil {
		return C.IFD_ERROR_POWER_ACTION
	}
	return deliver(answer, borrow(atr, C.MAX_ATR_SIZE), atrLength)
}

//export IFDHTransmitToICC
func IFDHTransmitToICC(lun C.DWORD, sendPci C.SCARD_IO_HEADER, tx C.PUCHAR, txLength C.DWORD,
	rx C.PUCHAR, rxLength C.PDWORD, recvPci C.PSCARD_IO_HEADER,
) (rv C.RESPONSECODE) {
	defer guard(&rv)
	room := claim(rx, rxLength)
	slot, err := handler.Slot(uint32(lun))
	if err != nil {
		return C.IFD_COMMUNICATION_ERROR
	}
	answer, err := slot.AppendAnswer(room[:0], borrow(tx, txLength))
	if err != nil {
		return responseCode(err, C.IFD_COMMUNICATION_ERROR)
	}
	if recvPci != nil {
		recvPci.Protocol = sendPci.Protocol
	}
	return deliver(answer, room, rxLength)
}

//export IFDHControl
func IFDHControl(lun, code C.DWORD, tx C.PUCHAR, txLength C.DWORD, rx C.PUCHAR, rxLength C.DWORD, returned C.LPDWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	length := C.PDWORD(returned)
	claim(nil, length)
	slot, err := handler.Slot(uint32(lun))
	if err != nil {
		return C.IFD_COMMUNICATION_ERROR
	}
	answer, err := slot.Control(uint32(code), borrow(tx, txLength))
	if err != nil {
		return responseCode(err, C.IFD_COMMUNICATION_ERROR)
	}
	return deliver(answer, borrow(rx, rxLength), length)
}

// IFDHICCPresence reports a missing reader as an empty one. On an error pcscd
// would drop it for good, or refuse the direct connections that verbs need.
//
//export IFDHICCPresence
func IFDHICCPresence(lun C.DWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	slot, err := handler.Slot(uint32(lun))
	if err != nil {
		return C.IFD_COMMUNICATION_ERROR
	}
	slot.AwaitFirstLook()
	if slot.Present() {
		return C.IFD_ICC_PRESENT
	}
	return C.IFD_ICC_NOT_PRESENT
}

// pcscd's event thread calls these two, by the addresses that capability gives.

//export ifdcrtWait
func ifdcrtWait(lun C.DWORD, milliseconds C.int) (rv C.RESPONSECODE) {
	defer guard(&rv)
	slot, err := handler.Slot(uint32(lun))
	if err == nil {
		slot.Wait(time.Duration(milliseconds) * time.Millisecond)
	}
	return responseCode(err, C.IFD_COMMUNICATION_ERROR)
}

//export ifdcrtWake
func ifdcrtWake(lun C.DWORD) (rv C.RESPONSECODE) {
	defer guard(&rv)
	slot, err := handler.Slot(uint32(lun))
	if err == nil {
		slot.Wake()
	}
	return responseCode(err, C.IFD_COMMUNICATION_ERROR)
}
