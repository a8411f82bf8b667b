package machine

import (
	"fmt"
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"
)

// inputLimit is what a tty holds for a host that does not read; more is lost.
const inputLimit = 4096

// Port is the host's end of a bus, in memory.
type Port struct {
	bus      *Bus
	changed  *sync.Cond
	rate     int
	input    []byte
	deadline time.Time
	expiry   *time.Timer // wakes a Read at its deadline
	alarm    *time.Timer // runs the bus's next event
	err      error       // why the port is dead
}

var _ port = (*Port)(nil)

// Open connects a host in memory. It fails with ENOENT while the bus is
// unplugged, and with EBUSY while another host has the line.
func (b *Bus) Open(baud int) (*Port, error) {
	b.lock()
	defer b.unlock()
	switch {
	case b.unplugged:
		return nil, portError("open", syscall.ENOENT)
	case b.port != nil:
		return nil, portError("open", syscall.EBUSY)
	case baud <= 0:
		return nil, portError("open", syscall.EINVAL)
	}
	p := &Port{bus: b, rate: baud, changed: sync.NewCond(&b.mu)}
	p.alarm = stoppedTimer(func() {
		b.lock()
		b.unlock()
	})
	p.expiry = stoppedTimer(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		p.changed.Broadcast()
	})
	b.port = p
	return p, nil
}

func stoppedTimer(f func()) *time.Timer {
	t := time.AfterFunc(time.Hour, f)
	t.Stop()
	return t
}

func portError(op string, err error) error {
	return &fs.PathError{Op: op, Path: "simulated port", Err: err}
}

// Read waits for bytes, and returns [os.ErrDeadlineExceeded] if none come by
// the deadline. Bytes that have already arrived are returned even after it.
// An unplugged port gives EIO.
func (p *Port) Read(buf []byte) (int, error) {
	p.bus.mu.Lock()
	defer p.bus.mu.Unlock()
	defer p.expiry.Stop()
	for {
		p.bus.advance()
		switch {
		case p.err != nil:
			return 0, portError("read", p.err)
		case len(p.input) > 0 || len(buf) == 0:
			n := copy(buf, p.input)
			p.input = p.input[:copy(p.input, p.input[n:])]
			return n, nil
		case p.deadline.IsZero():
		case time.Now().Before(p.deadline):
			p.expiry.Reset(time.Until(p.deadline))
		default:
			return 0, os.ErrDeadlineExceeded
		}
		p.changed.Wait()
	}
}

// Write returns at once, as a write to a tty does, even on a paced line.
func (p *Port) Write(buf []byte) (int, error) {
	p.bus.lock()
	defer p.bus.unlock()
	if p.err != nil {
		return 0, portError("write", p.err)
	}
	p.bus.fromHost(buf, p.rate)
	return len(buf), nil
}

// SetReadDeadline applies to waiting and future reads; zero means none.
func (p *Port) SetReadDeadline(t time.Time) error {
	p.bus.mu.Lock()
	defer p.bus.mu.Unlock()
	p.deadline = t
	p.changed.Broadcast()
	return nil
}

// SetBaud changes the host's rate.
func (p *Port) SetBaud(baud int) error {
	p.bus.lock()
	defer p.bus.unlock()
	switch {
	case p.err != nil:
		return portError("set rate of", p.err)
	case baud <= 0:
		return fmt.Errorf("%d baud: %w", baud, syscall.EINVAL)
	}
	if baud != p.rate {
		p.bus.rateChanged()
	}
	p.rate = baud
	return nil
}

// Drain waits until all that was written has left, as tcdrain does.
func (p *Port) Drain() error {
	p.bus.lock()
	err := p.err
	sent := p.bus.toReaderFree
	p.bus.unlock()
	if err != nil {
		return portError("drain", err)
	}
	time.Sleep(time.Until(sent))
	return nil
}

// Close frees the line for another Open, and ends a waiting Read.
func (p *Port) Close() error {
	p.bus.lock()
	defer p.bus.unlock()
	if p.err == nil {
		p.hangUp()
		p.bus.port = nil
	}
	p.err = os.ErrClosed
	return nil
}

func (p *Port) baud() int { return p.rate }

func (p *Port) deliver(buf []byte) {
	p.input = append(p.input, buf[:min(len(buf), inputLimit-len(p.input))]...)
	p.changed.Broadcast()
}

func (p *Port) wakeAt(t time.Time) {
	if t.IsZero() {
		p.alarm.Stop()
	} else {
		p.alarm.Reset(time.Until(t))
	}
}

func (p *Port) hangUp() {
	p.err = syscall.EIO
	p.alarm.Stop()
	p.expiry.Stop()
	p.changed.Broadcast()
}
