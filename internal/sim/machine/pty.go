package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// spinTime is the last stretch before a paced reply ends. It is spent awake,
// because the scheduler takes about this long to wake a sleeper.
const spinTime = 120 * time.Microsecond

// yieldEvery keeps Go's monitor thread calm. After 10 ms without a pass through
// the scheduler, it takes the processor away in every system call.
const yieldEvery = 5 * time.Millisecond

// ptyPort serves a pty from one goroutine, with plain system calls: Go's own
// poller would add a hand-off to each exchange and round timers to 1 ms.
type ptyPort struct {
	bus    *Bus
	path   string
	link   string
	master int
	slave  int // held open, so that the master survives the host's closing
	nudge  int // an eventfd that wakes the loop
	closes int // an inotify on the slave, or -1

	rate    int // as last read from termios; 0 when it may be stale
	asleep  bool
	wakesAt time.Time
	dead    bool
}

var _ port = (*ptyPort)(nil)

// ServePTY puts the bus on a new pty and returns its path. Unless link is
// empty it becomes a symlink to the pty, which follows Unplug and Plug.
func (b *Bus) ServePTY(link string) (string, error) {
	b.lock()
	defer b.unlock()
	switch {
	case b.closed:
		return "", ErrClosed
	case b.port != nil:
		return "", errors.New("the line already has a host")
	}
	b.link = link
	path, err := b.attachPTY()
	if err == nil {
		b.onPTY = true
		b.unplugged = false
	}
	return path, err
}

// PTY returns the path of the present pty, or "" if there is none.
func (b *Bus) PTY() string {
	b.lock()
	defer b.unlock()
	if p, ok := b.port.(*ptyPort); ok {
		return p.path
	}
	return ""
}

func (b *Bus) attachPTY() (string, error) {
	p := &ptyPort{bus: b, link: b.link, master: -1, slave: -1, nudge: -1, closes: -1}
	err := p.open()
	if err == nil && p.link != "" {
		err = replaceLink(p.link, p.path)
	}
	if err != nil {
		p.release()
		return "", err
	}
	b.port = p
	b.serving.Go(p.serve)
	return p.path, nil
}

func (p *ptyPort) open() (err error) {
	const flags = unix.O_RDWR | unix.O_NOCTTY | unix.O_NONBLOCK | unix.O_CLOEXEC
	p.master, err = unix.Open("/dev/ptmx", flags, 0)
	if err != nil {
		return fmt.Errorf("open /dev/ptmx: %w", err)
	}
	err = unix.IoctlSetPointerInt(p.master, unix.TIOCSPTLCK, 0)
	if err != nil {
		return fmt.Errorf("unlock the pty: %w", err)
	}
	n, err := unix.IoctlGetUint32(p.master, unix.TIOCGPTN)
	if err != nil {
		return fmt.Errorf("name the pty: %w", err)
	}
	p.path = ptyDir + strconv.Itoa(int(n))
	p.slave, err = unix.Open(p.path, flags, 0)
	if err != nil {
		return fmt.Errorf("open %s: %w", p.path, err)
	}
	// Raw from the start, or the tty would echo a CR08's reports back at it.
	raw := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.CLOCAL | unix.B9600}
	raw.Cc[unix.VMIN] = 1
	err = unix.IoctlSetTermios(p.slave, unix.TCSETS, &raw)
	if err != nil {
		return fmt.Errorf("set up %s: %w", p.path, err)
	}
	p.nudge, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return fmt.Errorf("eventfd: %w", err)
	}
	// A real port forgets TIOCEXCL when a killed host's descriptor closes; a
	// pty must be told. Where inotify has run out, only that nicety is lost.
	p.closes, err = unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err == nil {
		_, _ = unix.InotifyAddWatch(p.closes, p.path, unix.IN_CLOSE_WRITE)
	}
	return nil
}

const ptyDir = "/dev/pts/"

// replaceLink replaces nothing but a link that an earlier simulator left.
func replaceLink(link, target string) error {
	old, err := os.Readlink(link)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil && !errors.Is(err, unix.EINVAL):
		return err
	case !strings.HasPrefix(old, ptyDir):
		return fmt.Errorf("%s exists and is not a link to a pty", link)
	default:
		if err := os.Remove(link); err != nil {
			return err
		}
	}
	return os.Symlink(target, link)
}

func (p *ptyPort) release() {
	for _, fd := range []int{p.master, p.slave, p.nudge, p.closes} {
		if fd >= 0 {
			unix.Close(fd)
		}
	}
}

func (p *ptyPort) serve() {
	defer p.release()
	fds := []unix.PollFd{
		{Fd: int32(p.master), Events: unix.POLLIN},
		{Fd: int32(p.nudge), Events: unix.POLLIN},
		{Fd: int32(p.closes), Events: unix.POLLIN},
	}
	buf := make([]byte, inputLimit)
	precise := false
	yielded := time.Now()
	n := 0
	for {
		next, spin, alive := p.step(buf[:n])
		if !alive {
			return
		}
		if spin && !precise {
			// The kernel's timer slack is 50 µs and belongs to the thread,
			// which ends with this goroutine.
			runtime.LockOSThread()
			_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // without it, pacing is only coarser
			precise = true
		}
		if !spin && time.Since(yielded) > yieldEvery {
			yielded = time.Now()
			runtime.Gosched()
		}
		wait(fds, next, spin)
		if fds[1].Revents != 0 {
			_, _ = unix.Read(p.nudge, buf) // only to reset it
		}
		if fds[2].Revents != 0 {
			_, _ = unix.Read(p.closes, buf)
			_ = unix.IoctlSetInt(p.slave, unix.TIOCNXCL, 0)
		}
		n = 0
		if fds[0].Revents != 0 {
			n, _ = unix.Read(p.master, buf) // with the slave open, it can only be EAGAIN or EINTR
			n = max(n, 0)
		}
	}
}

// step feeds the bus, and returns when it next needs attention and whether
// the host will then be waiting for the end of a paced transmission.
func (p *ptyPort) step(input []byte) (next time.Time, spin, alive bool) {
	b := p.bus
	b.mu.Lock()
	defer b.mu.Unlock()
	p.asleep = false
	if len(input) > 0 && !p.dead {
		b.Clock = time.Now()
		b.fromHost(input, p.baud())
	}
	b.advance()
	p.asleep = true
	p.rate = 0
	p.wakesAt = b.nextEvent()
	if b.advancing { // another goroutine is in a hook, and will wake us afterwards
		p.wakesAt = time.Time{}
	}
	return p.wakesAt, b.isPaced() && p.wakesAt.Equal(b.toHostFree), !p.dead
}

// wait returns when a descriptor is ready or at the given time, if any.
func wait(fds []unix.PollFd, until time.Time, spin bool) {
	var timeout *unix.Timespec
	if !until.IsZero() {
		left := time.Until(until)
		if spin {
			left -= spinTime
		}
		ts := unix.NsecToTimespec(max(left, 0).Nanoseconds())
		timeout = &ts
	}
	ready, err := unix.Ppoll(fds, timeout, nil)
	if err == nil && ready == 0 && spin {
		for time.Now().Before(until) {
		}
	}
}

// baud reads the host's rate, once for each turn of the loop.
func (p *ptyPort) baud() int {
	if p.rate != 0 {
		return p.rate
	}
	t, err := unix.IoctlGetTermios(p.master, unix.TCGETS2)
	if err != nil {
		return 0
	}
	if !p.asleep {
		p.rate = int(t.Ospeed)
	}
	return int(t.Ospeed)
}

// deliver never blocks: what the host leaves unread overruns, as on a UART.
func (p *ptyPort) deliver(buf []byte) {
	for {
		if _, err := unix.Write(p.master, buf); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

func (p *ptyPort) wakeAt(t time.Time) {
	if p.asleep && !t.IsZero() && (p.wakesAt.IsZero() || t.Before(p.wakesAt)) {
		p.wakesAt = t
		p.wake()
	}
}

func (p *ptyPort) wake() {
	_, _ = unix.Write(p.nudge, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // fails only if a wake-up is pending anyway
}

func (p *ptyPort) hangUp() {
	p.dead = true
	if target, err := os.Readlink(p.link); err == nil && target == p.path {
		os.Remove(p.link)
	}
	p.wake()
}
