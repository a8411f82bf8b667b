package line

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// x/sys has the request numbers of linux/serial.h, but not its structures.

// serialStruct is struct serial_struct as far as its flags, and room for the
// rest on any word size.
type serialStruct struct {
	_     [4]uint32 // type, line, port, irq
	flags uint32
	_     [15]uint64
}

// serialRS485 is struct serial_rs485.
type serialRS485 struct {
	flags uint32
	_     [7]uint32 // delays before and after sending, padding
}

const (
	asyncLowLatency = 1 << 13

	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
	rs485RXDuringTX   = 1 << 4
)

// askLowLatency shortens a USB adapter's 16 ms receive timer, which would
// otherwise dominate every exchange. Ports that refuse work all the same.
func askLowLatency(fd int) {
	var s serialStruct
	if err := ioctl(fd, unix.TIOCGSERIAL, &s); err != nil {
		return
	}
	s.flags |= asyncLowLatency
	_ = ioctl(fd, unix.TIOCSSERIAL, &s)
}

// enableRS485 keeps the delays that the board has configured.
func enableRS485(fd int, direction RS485) error {
	var s serialRS485
	if err := ioctl(fd, unix.TIOCGRS485, &s); err != nil {
		return err
	}
	s.flags = rs485Flags(s.flags, direction)
	return ioctl(fd, unix.TIOCSRS485, &s)
}

func rs485Flags(flags uint32, direction RS485) uint32 {
	flags &^= rs485RTSOnSend | rs485RTSAfterSend | rs485RXDuringTX
	if direction == RS485Inverted {
		return flags | rs485Enabled | rs485RTSAfterSend
	}
	return flags | rs485Enabled | rs485RTSOnSend
}

func isPseudoTerminal(fd int) bool {
	const firstMajor, lastMajor = 136, 143 // Unix98 pty slaves, by the kernel's devices.txt
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return false
	}
	major := unix.Major(stat.Rdev)
	return firstMajor <= major && major <= lastMajor
}

func ioctl[T any](fd int, request uintptr, arg *T) error {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(arg)))
	if errno != 0 {
		return errno
	}
	return nil
}
