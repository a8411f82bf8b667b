package card

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// The vpcd protocol frames each message with a big-endian length of two
// bytes. A message of one byte is one of these controls.
const (
	vpcdPowerOff = 0
	vpcdPowerOn  = 1
	vpcdReset    = 2
	vpcdGetATR   = 4
)

// connectWait is how long a reset waits for a program that has yet to connect.
const connectWait = time.Second

// Outside is a card in another program, which connects over TCP and speaks
// the protocol of vsmartcard's vpcd. While no program answers, the card is
// mute; the next reset takes up a new connection.
type Outside struct {
	listener *net.TCPListener
	timeout  time.Duration

	exchange sync.Mutex // one conversation at a time
	powered  bool

	mu     sync.Mutex // apart from exchange, so that Close can interrupt one
	peer   *net.TCPConn
	closed bool
}

var (
	_ Application = (*Outside)(nil)
	_ io.Closer   = (*Outside)(nil)
)

// Listen waits for a card on a loopback address such as 127.0.0.1:35963. The
// protocol has no authentication, so any other address is refused. A card
// that takes longer than timeout to answer is disconnected.
func Listen(address string, timeout time.Duration) (*Outside, error) {
	at, err := loopback(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", at)
	if err != nil {
		return nil, fmt.Errorf("wait for an outside card: %w", err)
	}
	return &Outside{listener: listener, timeout: timeout}, nil
}

func loopback(address string) (*net.TCPAddr, error) {
	at, err := netip.ParseAddrPort(address)
	if err != nil || !at.Addr().IsLoopback() {
		return nil, fmt.Errorf("%q is not a loopback address and port, such as 127.0.0.1:35963", address)
	}
	return net.TCPAddrFromAddrPort(at), nil
}

// Address returns where the card's program must connect.
func (o *Outside) Address() netip.AddrPort {
	return netip.MustParseAddrPort(o.listener.Addr().String())
}

// Await returns once a program has connected.
func (o *Outside) Await(limit time.Duration) error {
	o.exchange.Lock()
	defer o.exchange.Unlock()
	return o.accept(limit)
}

// Reset powers the card up, or resets it, and fetches its ATR.
func (o *Outside) Reset(bool) ([]byte, error) {
	o.exchange.Lock()
	defer o.exchange.Unlock()
	// A program that has gone is noticed only now, and its successor may be waiting.
	for {
		if err := o.accept(min(connectWait, o.timeout)); err != nil {
			return nil, err
		}
		control := byte(vpcdPowerOn)
		if o.powered {
			control = vpcdReset
		}
		atr, err := o.ask(slices.Concat(vpcdFrame(control), vpcdFrame(vpcdGetATR)))
		o.powered = err == nil
		if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			return atr, err
		}
	}
}

// PowerOff tells the program so.
func (o *Outside) PowerOff() {
	o.exchange.Lock()
	defer o.exchange.Unlock()
	o.powered = false
	peer := o.current()
	if peer == nil {
		return
	}
	if err := o.send(peer, vpcdFrame(vpcdPowerOff)); err != nil {
		o.disconnect()
	}
}

// Execute passes an APDU to the program.
func (o *Outside) Execute(apdu []byte) ([]byte, error) {
	if len(apdu) < 4 || len(apdu) > math.MaxUint16 { // one byte would pass for a control
		return binary.BigEndian.AppendUint16(nil, uint16(swWrongLength)), nil
	}
	o.exchange.Lock()
	defer o.exchange.Unlock()
	return o.ask(vpcdFrame(apdu...))
}

// Close disconnects the program and stops listening.
func (o *Outside) Close() error {
	o.mu.Lock()
	again := o.closed
	o.closed = true
	o.mu.Unlock()
	if again {
		return nil
	}
	o.disconnect()
	return o.listener.Close()
}

func (o *Outside) accept(limit time.Duration) error {
	if o.current() != nil {
		return nil
	}
	_ = o.listener.SetDeadline(time.Now().Add(limit)) // fails only when closed, as the next call will
	peer, err := o.listener.AcceptTCP()               // Go sets TCP_NODELAY
	if err != nil {
		return fmt.Errorf("%w: no program has connected: %w", ErrMute, err)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return errors.Join(ErrMute, peer.Close())
	}
	o.peer = peer
	o.powered = false
	return nil
}

// ask disconnects on any failure, so that a late answer can't pass for the next.
func (o *Outside) ask(frames []byte) (answer []byte, err error) {
	peer := o.current()
	if peer == nil {
		return nil, ErrMute
	}
	err = o.send(peer, frames)
	if err == nil {
		answer, err = vpcdReceive(peer)
	}
	if err != nil {
		o.disconnect()
		return nil, fmt.Errorf("%w: %w", ErrMute, err)
	}
	return answer, nil
}

func (o *Outside) send(peer *net.TCPConn, frames []byte) error {
	if err := peer.SetDeadline(time.Now().Add(o.timeout)); err != nil {
		return err
	}
	_, err := peer.Write(frames)
	return err
}

func (o *Outside) current() *net.TCPConn {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.peer
}

func (o *Outside) disconnect() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.peer != nil {
		_ = o.peer.Close()
		o.peer = nil
	}
}

func vpcdFrame(payload ...byte) []byte {
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(payload))), payload...)
}

func vpcdReceive(peer *net.TCPConn) ([]byte, error) {
	// A program that writes length and payload apart would wait 40 ms for a delayed ACK.
	if raw, err := peer.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
	var length uint16
	if err := binary.Read(peer, binary.BigEndian, &length); err != nil {
		return nil, err
	}
	if length < 2 {
		return nil, fmt.Errorf("an answer of %d bytes is neither an ATR nor a response", length)
	}
	answer := make([]byte, length)
	_, err := io.ReadFull(peer, answer)
	return answer, err
}
