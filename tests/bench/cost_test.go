package bench

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// meter counts the calls to a port, and notes what each write drew. It can then
// play the reader's part itself, which unlike the simulator allocates nothing.
type meter struct {
	line.Port

	mu            sync.Mutex
	reads, writes int
	drew          map[string][]byte
	sent          string
	playing       bool
	unread        []byte
}

func metered(t *testing.T, config sim.Config) (*ifdtest.Kiosk, *meter) {
	k, m := ifdtest.New(t, config), &meter{drew: map[string][]byte{}}
	k.Host.WrapPort = func(port line.Port) line.Port {
		m.Port = port
		return m
	}
	return k, m
}

func (m *meter) Write(b []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.writes++
	if m.playing {
		m.unread = m.drew[string(b)]
		return len(b), nil
	}
	m.sent = string(b)
	m.drew[m.sent] = nil
	return m.Port.Write(b)
}

func (m *meter) Read(b []byte) (n int, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reads++
	if !m.playing {
		n, err = m.Port.Read(b)
		m.drew[m.sent] = append(m.drew[m.sent], b[:n]...)
		return n, err
	}
	if n = copy(b, m.unread); n == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	m.unread = m.unread[n:]
	return n, nil
}

func (m *meter) play(on bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.playing = on
}

// calls returns the reads and writes since it was last asked.
func (m *meter) calls() (calls [2]int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	calls, m.reads, m.writes = [2]int{m.reads, m.writes}, 0, 0
	return calls
}

func TestAnAPDUTakesTheFewestCallsToThePort(t *testing.T) {
	// One read clears the line; the rest are the protocol's turns.
	want := map[sim.Model][2]int{sim.CRT310: {3, 2}, sim.CRT591: {2, 2}, sim.CRT711: {2, 2}, sim.CR08: {2, 1}}
	for _, p := range slices.Concat(cards, sams) {
		for _, size := range []int{short, long} {
			virtual.Run(t, fmt.Sprintf("%v/%d", p, size), func(t *testing.T) {
				k, m := metered(t, p.config())
				slot := p.start(t, k)
				m.calls()
				rig.Must(t, echoes(slot, size, 1))
				if got := m.calls(); got != want[p.model] {
					t.Errorf("reads and writes are %v, want %v", got, want[p.model])
				}
			})
		}
	}
}

func TestAnAPDUAllocatesNothing(t *testing.T) {
	for _, p := range slices.Concat(cards, sams) {
		virtual.Run(t, p.String(), func(t *testing.T) {
			k, m := metered(t, p.config())
			slot := p.start(t, k)
			rig.Must(t, echoes(slot, long, 1))
			command, want := echo(long, 0)
			m.play(true)
			defer m.play(false)
			room := make([]byte, 0, len(want)) // as pcscd lends its own
			allocations := testing.AllocsPerRun(1000, func() {
				if got, err := slot.AppendAnswer(room, command); err != nil || !bytes.Equal(got, want) {
					t.Fatalf("got %X, %v", got, err)
				}
			})
			if allocations != 0 {
				t.Errorf("%v allocations", allocations)
			}
		})
	}
}

func TestAPollAllocatesNothing(t *testing.T) {
	const poll, runs = 50 * time.Millisecond, 200
	for _, p := range cards {
		virtual.Run(t, p.String(), func(t *testing.T) {
			k, m := metered(t, p.config())
			k.Start("poll=50ms")
			time.Sleep(2 * atRest)
			m.play(true)
			defer m.play(false)
			m.calls()
			if allocations := testing.AllocsPerRun(runs, func() { time.Sleep(2 * poll) }); allocations != 0 {
				t.Errorf("%v allocations in two polls", allocations)
			}
			if writes := m.calls()[1]; writes < 2*runs || len(k.Host.Log("error: ")) > 0 {
				t.Errorf("the polls stopped or failed, after %d writes", writes)
			}
		})
	}
}
