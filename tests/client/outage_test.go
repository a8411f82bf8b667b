package client

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestAcceptSaysThatAReaderIsOffline(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		mistaken := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		rig.Start(t, rig.Entry{Name: "Gone", Device: t.TempDir() + "/tty:cr08"}, mistaken.Entry("Mistaken", "bogus=1"))
		for _, name := range []string{"Gone", "Mistaken"} {
			p.want("open "+name, "ok")
			p.want("accept 20", "offline")
		}
	})
}

// Accept shuts only the front gate, so it must not open any other.
func TestAcceptTakesOnlyAnEntryOfTheFrontGate(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		rig.NewReader(t, sim.Config{Model: sim.CRT310}).Start(t)
		p.want("open Kiosk", "ok")
		for _, entry := range []string{"rear on", "OFF", "off"} {
			p.want("accept-by "+entry, "bad-request")
		}
	})
}

func TestPresentSaysThatTheCardMayBeLeftIfTheRecordIsLost(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := dispenser(t, []*card.Card{numbered(1), numbered(2), numbered(3)}, "state=off")
		p.want("open Kiosk", "ok")
		for _, step := range []string{"do dispense", "capture", "do dispense", "capture", "do dispense"} {
			p.want(step, "ok")
		}
		outcome := make(chan string, 1)
		go func() { outcome <- p.run("present 20") }()
		r.Pcscd.WaitLog(t, "event=presented")
		r.Pcscd.Restart()
		equal(t, "outcome", <-outcome, "outcome-unknown")
	})
}

// scripted is a handle whose replies a test makes up, for outages that are too
// long to wait for.
type scripted func(request string) (string, error)

func (s scripted) Control(_ uint32, request []byte) ([]byte, error) {
	reply, err := s(string(request))
	return []byte(reply), err
}

const emptyStats = `{"ok":true,"bin":0,"status":{"online":true,"card":"none"}}`

func TestGoPresentOutlastsAnOutageLateInALongWait(t *testing.T) {
	for _, outage := range []error{client.ErrNoPcscd.With("stopped"), client.ErrNoReader.With("stopping")} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			reader := client.New(scripted(func(request string) (string, error) {
				switch {
				case !strings.HasPrefix(request, "events"):
					return emptyStats, nil
				case time.Since(began) < 40*time.Second:
					return `{"ok":true}`, nil
				case time.Since(began) < 42*time.Second:
					return "", outage
				}
				return `{"ok":true,"events":[{"seq":1,"event":"taken"}]}`, nil
			}))
			outcome, err := reader.Present(t.Context(), time.Minute)
			rig.Must(t, err)
			equal(t, "outcome", outcome, client.Taken)
		})
	}
}

func TestGoAcceptSaysThatItCouldNotShutTheGate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader := client.New(scripted(func(request string) (string, error) {
			if request == "entry off" {
				return "", client.ErrOffline.With("no answer")
			}
			return emptyStats, nil
		}))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := reader.Accept(ctx, client.EntryOn)
		if !errors.Is(err, client.ErrOffline) || !strings.HasPrefix(err.Error(), "the gate could not be shut") {
			t.Errorf("got %v", err)
		}
		equal(t, "it passes for a plain timeout", errors.Is(err, context.DeadlineExceeded), false)
	})
}

// The first client starts pcscd, and may ask before the handler has found the reader.
func TestGoAcceptKnowsTheLastCustomersCardJustAfterAStart(t *testing.T) {
	isConnected := false
	reader := client.New(scripted(func(request string) (string, error) {
		if request != "stats" {
			isConnected = true // Any other verb waits for the reader.
			return `{"ok":true,"online":true,"card":"inside"}`, nil
		}
		if !isConnected {
			return `{"ok":true,"bin":0,"status":{"online":false,"reason":"connecting"}}`, nil
		}
		return `{"ok":true,"bin":0,"status":{"online":true,"card":"inside"}}`, nil
	}))
	if err := reader.Accept(t.Context(), client.EntryOn); !errors.Is(err, client.ErrOccupied) {
		t.Errorf("got %v", err)
	}
}

func TestPythonOnAScriptedHandle(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		usePython(t)
		printed := rig.Output(t, python, rig.Source("tests/client/testdata/outages.py"))
		equal(t, "output", printed, "taken\noffline: the gate could not be shut\noccupied: a card is inside already\n")
	})
}
