package line

import (
	"errors"
	"os"
	"testing"
	"time"
)

const pause = 10 * time.Millisecond

// eachWay runs body for both ways of waiting.
func eachWay(t *testing.T, body func(t *testing.T, far *os.File, port Port)) {
	for name, isFrugal := range map[string]bool{"quick": false, "frugal": true} {
		t.Run(name, func(t *testing.T) {
			far, path := newPTY(t)
			port := openSerial(t, path)
			port.(frugal).setFrugal(isFrugal)
			body(t, far, port)
		})
	}
}

func TestAWaitLastsUntilItsDeadline(t *testing.T) {
	eachWay(t, func(t *testing.T, _ *os.File, port Port) {
		deadline := time.Now().Add(pause)
		must(t, port.SetReadDeadline(deadline))
		if _, err := port.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) || time.Now().Before(deadline) {
			t.Errorf("got %v, %v before the deadline", err, time.Until(deadline))
		}
	})
}

func TestAWaitEndsWithInput(t *testing.T) {
	eachWay(t, func(t *testing.T, far *os.File, port Port) {
		must(t, port.SetReadDeadline(time.Now().Add(time.Minute)))
		time.AfterFunc(pause, func() { _, _ = far.Write([]byte{1, 2}) })
		b := make([]byte, 1)
		if n, err := port.Read(b); n != 1 || b[0] != 1 {
			t.Fatalf("got % X, %v", b[:n], err)
		}
		must(t, port.SetReadDeadline(time.Now()))
		if n, err := port.Read(b); n != 1 || b[0] != 2 {
			t.Errorf("after the deadline, got % X, %v", b[:n], err)
		}
	})
}

func TestAWaitEndsWhenTheDeviceGoes(t *testing.T) {
	eachWay(t, func(t *testing.T, far *os.File, port Port) {
		must(t, port.SetReadDeadline(time.Now().Add(time.Minute)))
		time.AfterFunc(pause, func() { _ = far.Close() })
		if _, err := port.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestThePortAllocatesNothing(t *testing.T) {
	eachWay(t, func(t *testing.T, far *os.File, port Port) {
		b := make([]byte, 1)
		allocations := testing.AllocsPerRun(100, func() {
			must(t, port.SetReadDeadline(time.Now().Add(time.Minute)))
			_, sent := far.Write(b)
			_, read := port.Read(b)
			_, written := port.Write(b)
			must(t, errors.Join(sent, read, written))
		})
		if allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}

func TestAClosedPortLeavesNoDescriptorOpen(t *testing.T) {
	_, path := newPTY(t)
	useOnce := func() (open int) {
		port, err := OpenSerial(path, RS485Off)
		must(t, err)
		setFrugal(port, true)
		must(t, port.SetReadDeadline(time.Now().Add(pause)))
		if _, err := port.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("got %v", err)
		}
		must(t, port.Close())
		descriptors, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(descriptors)
	}
	if before, after := useOnce(), useOnce(); after > before {
		t.Errorf("%d descriptors have become %d", before, after)
	}
}
