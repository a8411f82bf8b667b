package card

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func listening(t *testing.T, options string) (*CPU, *Outside) {
	t.Helper()
	c := MustParse("vpcd port=0 " + options)
	t.Cleanup(func() { ok(t, c.Close()) })
	return c.Contact.(*CPU), c.Processor().Application().(*Outside)
}

// connect plays a card's program whose answers are all sent in advance.
func connect(t *testing.T, o *Outside, answers string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", o.Address().String())
	ok(t, err)
	t.Cleanup(func() { conn.Close() })
	ok(t, errOf(conn.Write(hextest.Bytes(answers))))
	return conn
}

func TestOutsideCardSpeaksVPCD(t *testing.T) {
	cpu, outside := listening(t, "")
	conn := connect(t, outside, "0002 3B00  0003 AA9000  0003 3B0101")
	ok(t, outside.Await(time.Minute))
	reads(t, "3B00")(cpu.PowerOn(Volts5))
	converse(t, cpu, "00840000 01", "AA 9000", "04", "6700")
	reads(t, "3B0101")(cpu.WarmReset())
	cpu.PowerOff()
	ok(t, outside.Close())
	reads(t, "000101 000104  0005 0084000001  000102 000104  000100")(io.ReadAll(conn))
}

func TestOutsideCardIsMuteUntilAProgramAnswers(t *testing.T) {
	cpu, outside := listening(t, "timeout=20ms")
	wantErr(t, errOf(cpu.PowerOn(Volts5)), ErrMute)

	silent := connect(t, outside, "")
	ok(t, outside.Await(time.Minute))
	wantErr(t, errOf(cpu.PowerOn(Volts5)), ErrMute)
	ok(t, errOf(io.ReadAll(silent))) // disconnected, so that a late answer goes nowhere
}

func TestOutsideCardIsReplacedByItsSuccessor(t *testing.T) {
	cpu, outside := listening(t, "")
	first := connect(t, outside, "0002 3B00")
	reads(t, "3B00")(cpu.PowerOn(Volts5))
	ok(t, first.Close())
	connect(t, outside, "0003 3B0102  0001 90")
	reads(t, "3B0102")(cpu.WarmReset())
	wantErr(t, errOf(cpu.Transmit(hextest.Bytes("00A40000"))), ErrMute) // half a status word
}

func TestCloseInterruptsAnOutsideCard(t *testing.T) {
	cpu, outside := listening(t, "timeout=1h")
	conn := connect(t, outside, "")
	result := make(chan error)
	go func() { result <- errOf(cpu.PowerOn(Volts5)) }()
	ok(t, errOf(io.ReadFull(conn, make([]byte, 6))))
	equal(t, cpu.Counts(), Counts{})
	ok(t, outside.Close())
	wantErr(t, <-result, ErrMute)
}

func TestOnlyLoopbackAddressesPass(t *testing.T) {
	for address, want := range map[string]bool{
		"127.0.0.1:35963": true, "[::1]:0": true,
		"0.0.0.0:0": false, "[::]:0": false, ":0": false, "192.0.2.1:0": false, "localhost:0": false, "127.0.0.1": false,
	} {
		if _, err := loopback(address); (err == nil) != want {
			t.Errorf("%s: got %v, want it accepted: %t", address, err, want)
		}
	}
}
