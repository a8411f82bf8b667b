package line

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func sendPlain(t *testing.T, m *Member, b ...byte) {
	t.Helper()
	must(t, m.Conn().Exchange(func(w *Wire) { must(t, w.Send(b, Plain)) }))
}

// chanLock is a reader's lock that a synctest bubble can wait for.
type chanLock chan struct{}

func (l chanLock) Lock()   { l <- struct{}{} }
func (l chanLock) Unlock() { <-l }

func (l chanLock) TryLock() bool {
	select {
	case l <- struct{}{}:
		return true
	default:
		return false
	}
}

func TestHoldKeepsTheLineAcrossExchanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, members := newLine(t, 2)
		holder, conn := members[0], members[0].Conn()
		sendPlain(t, holder, 1)
		earlier := conn.Turn()
		var neighbour sync.WaitGroup
		var looked Turn
		holder.Hold(func() {
			sendPlain(t, holder, 2)
			looked = conn.Turn()
			neighbour.Go(func() { sendPlain(t, members[1], 3) })
			synctest.Wait()
			holder.Hold(func() { sendPlain(t, holder, 4) })
			if !conn.StillIn(looked) || conn.StillIn(earlier) || members[1].Counts().Exchanges != 0 {
				t.Error("the turn was not one, and the holder's alone")
			}
		})
		neighbour.Wait()
		if conn.StillIn(looked) || holder.Counts().Exchanges != 3 {
			t.Errorf("the turn goes on, after %+v", holder.Counts())
		}
	})
}

func TestAPollWaitsForOneLockWithoutTheOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, members := newLine(t, 2)
		reader := make(chanLock, 1)
		polled := false
		members[1].Hold(func() {
			go members[0].Poll(reader, func() { polled = true })
			synctest.Wait()
			if !reader.TryLock() {
				t.Fatal("a waiting poll keeps applications from its reader")
			}
		})
		synctest.Wait()
		sendPlain(t, members[1], 1) // This would deadlock if the poll had kept the line.
		reader.Unlock()
		synctest.Wait()
		if !polled {
			t.Error("the poll was dropped")
		}
	})
}

func TestOnlyPollsThatDifferAreKept(t *testing.T) {
	_, members := newLine(t, 1)
	m := members[0]
	var traced []string
	m.SetTrace(func(frame string) { traced = append(traced, frame) })
	for _, b := range []byte{1, 1, 2, 2, 1} {
		m.Poll(&sync.Mutex{}, func() { sendPlain(t, m, b) })
		m.Poll(&sync.Mutex{}, func() {})
	}
	sendPlain(t, m, 1)
	m.SetTrace(nil)
	must(t, send(m, 2))
	var recent []string
	for _, frame := range m.Recent() {
		recent = append(recent, frame.Text)
	}
	want := []string{"> 01", "> 02", "> 01", "> 01", "> ** **"}
	if !slices.Equal(recent, want) || !slices.Equal(traced, want[:4]) {
		t.Errorf("kept %q, and traced %q", recent, traced)
	}
	for b := range byte(100) {
		sendPlain(t, m, b)
	}
	if frames := m.Recent(); len(frames) != keptFrames || frames[keptFrames-1].Text != "> 63" {
		t.Errorf("kept %v", frames)
	}
}

func TestWhyAPortDoesNotOpenCanBeToldApart(t *testing.T) {
	classes := []error{ErrMissing, ErrBusy, ErrPermission, ErrLost, ErrSilent}
	for cause, want := range map[syscall.Errno]error{
		syscall.ENOENT: ErrMissing, syscall.ENXIO: ErrMissing, syscall.EBUSY: ErrBusy, syscall.EACCES: ErrPermission,
	} {
		r := Registry{Open: func(string, RS485) (Port, error) { return nil, explainOpen(cause) }}
		m, err := r.Attach(Claim{Path: "/dev/absent"})
		must(t, err)
		err = send(m, 1)
		for _, class := range classes {
			if errors.Is(err, class) != errors.Is(want, class) {
				t.Errorf("%v gave %v, which is wrong about %v", cause, err, class)
			}
		}
	}
}

func TestTheRateChangesOnlyOnceTheBytesHaveLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, members := newLine(t, 1)
		began := time.Now()
		must(t, send(members[0], 100))
		members[0].Conn().SetRate(20000)
		must(t, send(members[0], 1))
		if took := time.Since(began); took < 100*time.Millisecond {
			t.Errorf("the rate changed after %v", took)
		}
	})
}

func TestNamesThatTurnOutToBeOneDevice(t *testing.T) {
	for addr, want := range []string{"already claims the same unit", ""} {
		t.Run(fmt.Sprint("addr=", addr), func(t *testing.T) {
			device, link := filepath.Join(t.TempDir(), "tty"), filepath.Join(t.TempDir(), "link")
			must(t, os.Symlink(device, link))
			var r Registry
			first, err := r.Attach(Claim{Path: device})
			must(t, err)
			second, err := r.Attach(Claim{Path: link, Addr: addr})
			must(t, err)
			must(t, os.WriteFile(device, nil, 0o600))
			err = second.Search(func() error { return nil })
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
			if first.Conn().Shared() != (want == "") {
				t.Errorf("shared is %t", first.Conn().Shared())
			}
		})
	}
}
