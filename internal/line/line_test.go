package line

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// deadPort takes bytes and gives none, or fails.
type deadPort struct {
	Port
	broken bool
	rates  []int
	opens  int
}

func (p *deadPort) Close() error { return nil }

func (p *deadPort) SetBaud(baud int) error {
	p.rates = append(p.rates, baud)
	return nil
}

func (p *deadPort) Write(b []byte) (int, error) {
	if p.broken {
		return 0, io.ErrClosedPipe
	}
	return len(b), nil
}

func newLine(t *testing.T, units int) (port *deadPort, conns []*Member) {
	t.Helper()
	port = &deadPort{}
	r := &Registry{Open: func(string, RS485) (Port, error) { port.opens++; return port, nil }}
	for addr := range units {
		conn, err := r.Attach(Claim{Path: "/dev/absent", Addr: addr})
		must(t, err)
		conn.Conn().SetRate(10000) // a byte a millisecond
		conns = append(conns, conn)
	}
	return port, conns
}

func send(conn *Member, n int) error {
	var sendErr error
	err := conn.Conn().Exchange(func(w *Wire) { sendErr = w.Send(make([]byte, n), Secret) })
	return errors.Join(err, sendErr)
}

func TestTurnsAlternate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lock turns
		var order []string
		var all sync.WaitGroup
		lock.take(forSearch, nil)
		for _, name := range []string{"search1", "search2", "poll1", "poll2", "poll3", "call1", "call2"} {
			all.Go(func() {
				lock.take(purpose(strings.IndexByte("cps", name[0])), make(chan struct{}, 1))
				order = append(order, name)
				lock.release()
			})
			synctest.Wait()
		}
		lock.release()
		all.Wait()
		if want := []string{"call1", "poll1", "call2", "search1", "poll2", "search2", "poll3"}; !slices.Equal(order, want) {
			t.Errorf("got %v, want %v", order, want)
		}
	})
}

func TestNoSearchWhileAUnitAnswers(t *testing.T) {
	port, conns := newLine(t, 2)
	all := []int{57600, 19200, 9600}
	conns[0].Conn().SetRate(19200)
	conns[0].SetOnline(true)
	conns[1].Conn().SetRate(57600) // as if it had begun its search before
	must(t, send(conns[1], 1))
	if got := conns[1].Conn().Rates(all); !slices.Equal(got, []int{19200}) || !slices.Equal(port.rates, []int{19200}) {
		t.Errorf("would try %v, and the port was set to %v", got, port.rates)
	}
	conns[0].SetOnline(false)
	if got := conns[0].Conn().Rates(all); !slices.Equal(got, []int{19200, 57600, 9600}) {
		t.Errorf("alone, it would try %v", got)
	}
}

func TestPollsTakeAQuarterOfTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conns := newLine(t, 3)
		poll := func(conn *Member) time.Duration {
			conn.Poll(&sync.Mutex{}, func() { must(t, send(conn, 5)) })
			return conn.Period()
		}
		if got := poll(conns[0]); got != 0 {
			t.Errorf("with nobody to hold up, the period is %v", got)
		}
		conns[0].SetOnline(true)
		conns[1].SetOnline(true)
		if answering, silent := poll(conns[0]), poll(conns[2]); answering != 40*time.Millisecond || silent != time.Second {
			t.Errorf("periods %v and %v", answering, silent)
		}
		conns[1].SetOnline(false)
		must(t, conns[2].Search(func() error { return send(conns[2], 500) }))
		oneOfTwo := conns[2].UntilSearch()
		conns[1].SetOnline(true)
		if alone := conns[2].UntilSearch(); oneOfTwo != 4*time.Second || alone != 2*time.Second {
			t.Errorf("a dear search waits %v, and %v once the other silent unit is back", oneOfTwo, alone)
		}
	})
}

func TestAFaultOfThePortReachesEveryUnit(t *testing.T) {
	port, conns := newLine(t, 2)
	conns[0].SetOnline(true)
	conns[1].SetOnline(true)
	port.broken = true
	first := send(conns[0], 1)
	port.broken = false
	if second := send(conns[1], 1); first == nil || second == nil {
		t.Fatalf("got %v and %v", first, second)
	}
	conns[1].SetOnline(false)
	if err := send(conns[1], 1); err != nil || port.opens != 2 {
		t.Errorf("afterwards: %v, with %d opens", err, port.opens)
	}
}

func TestClashes(t *testing.T) {
	device, link := filepath.Join(t.TempDir(), "tty"), filepath.Join(t.TempDir(), "link")
	must(t, os.WriteFile(device, nil, 0o600))
	must(t, os.Symlink(device, link))
	for want, second := range map[string]Claim{
		"same unit":        {Addr: 1},
		"needs addr=":      {Addr: -1},
		"one rate":         {Addr: 2, Baud: 9600},
		"rs485":            {Addr: 2, RS485: RS485On},
		"another protocol": {Addr: 2, Link: "other"},
	} {
		var r Registry
		first, err := r.Attach(Claim{Owner: "first", Path: device, Addr: 1})
		must(t, err)
		second.Path = link
		if _, err := r.Attach(second); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "first") {
			t.Errorf("got %v, want %q and the other entry", err, want)
		}
		first.Close()
		if _, err := r.Attach(second); err != nil {
			t.Errorf("alone: %v", err)
		}
	}
}

func TestTraceHidesTheChecksumWithTheSecret(t *testing.T) {
	frame := []byte{0xF2, 0x20, 0x12, 0x34, 0x90, 0x03, 0xAB}
	for want, visible := range map[string]Visible{
		"> ** ** ** ** ** ** **": Secret,
		"> F2 20 ** ** 90 03 **": Visible{Head: 1, Tail: 1}.Framed(1, 2),
		"> F2 20 12 34 90 03 AB": Plain.Framed(1, 2),
	} {
		var masked maskedFrame
		masked.set('>', frame, visible)
		if got := masked.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
