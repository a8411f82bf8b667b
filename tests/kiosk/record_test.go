package kiosk_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// story gives a reply's events as "name/cause", or "name:detail" for a level.
func story(reply map[string]any) string {
	var words []string
	events, _ := reply["events"].([]any)
	for _, item := range events {
		event, _ := item.(map[string]any)
		switch event["event"] {
		case "stacker", "bin":
			words = append(words, fmt.Sprint(event["event"], ":", event["detail"]))
		case "offline", "online":
			words = append(words, fmt.Sprint(event["event"]))
		default:
			words = append(words, fmt.Sprint(event["event"], "/", event["cause"]))
		}
	}
	return strings.Join(words, " ")
}

func (k kiosk) wantStory(want string) {
	k.t.Helper()
	equal(k.t, "the events", story(k.Do("events")), want)
}

func TestACapturedCardIsToldFromATakenOne(t *testing.T) {
	each(t, []sim.Model{sim.CRT310, sim.CRT711}, "eject-after=2s capture-after=3s", func(t *testing.T, k kiosk) {
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		time.Sleep(3 * time.Second)
		_, err := k.Sim.Take()
		must(t, err)
		time.Sleep(time.Second)
		must(t, k.Sim.Insert(card.MustParse("magstripe")))
		time.Sleep(10 * time.Second)
		k.wantStory("inserted/customer presented/eject-after taken/customer " +
			"inserted/customer presented/eject-after captured/capture-after")
		k.wantLogged(6, "event: ")
		k.wantLogged(1, "event=captured seq=6 cause=capture-after")
		k.wantLogged(0, "error: ") // A card with only a stripe is no error.
	})
}

func TestATapOnACR08IsAVisit(t *testing.T) {
	on(t, sim.CR08, "", func(_ *testing.T, k kiosk) {
		k.load("mifare1k")
		k.pullOut()
		settle()
		k.wantStory("inserted/customer taken/customer")
		k.want("stats", `"bin":null`)
	})
}

func TestJamsAndOutagesAreEvents(t *testing.T) {
	on(t, sim.CRT711, "", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		must(t, k.Sim.JamNext())
		k.refuse("eject", "jammed")
		k.Do("reset")
		k.Bus.Unplug()
		settle()
		k.want("status", `"online":false,"reason":"port-missing"`)
		must(t, k.Bus.Plug())
		k.Sim.PowerOff()
		settle()
		k.want("status", `"online":false,"reason":"silent"`)
		k.Sim.PowerOn()
		k.WaitOnline()
		k.Do("eject drop")
		k.wantStory("inserted/customer jammed/verb cleared/verb offline online dropped/verb")
		link, _ := k.Do("stats")["link"].(map[string]any)
		equal(t, "reconnections", link["reconnections"], 1.0)
	})
}

func TestTheRecordAnswersWhileTheReaderIsBusy(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1").Processor().SetDelay(10 * time.Second)
		go func() { _, _ = k.Send(echo) }()
		time.Sleep(time.Second)
		began := time.Now()
		for _, request := range []string{"events", "stats", "refill 5", "bin-emptied", "trace", "trace on"} {
			k.Do(request)
		}
		equal(t, "time taken", time.Since(began), 0)
		time.Sleep(10 * time.Second)
	})
}

func TestCountsBecomeLevels(t *testing.T) {
	on(t, sim.CRT591, "stock-low=1", func(t *testing.T, k kiosk) {
		k.want("refill 3", `"stock":3`)
		for _, level := range []string{"ok", "low", "empty"} {
			k.want("dispense", `"stacker":"`+level+`"`)
			k.Do("eject drop")
		}
		must(t, k.Sim.Stack(cards(3, "cpu")...))
		k.want("refill", `"stock":3`)
		k.want("status", `"stacker":"ok"`)
		k.wantStory("stacker:low stacker:ok dispensed/verb dropped/verb dispensed/verb stacker:low dropped/verb " +
			"dispensed/verb stacker:empty dropped/verb stacker:ok")
	})
	on(t, sim.CRT310, "bin-capacity=2", func(_ *testing.T, k kiosk) {
		for _, level := range []string{"ok", "full", "full"} {
			k.load("cpu")
			k.want("capture", `"bin":"`+level+`"`)
		}
		k.want("stats", `"bin":3`)
		k.want("bin-emptied", `"bin":0`)
		k.want("status", `"bin":"ok"`)
	})
}

func TestTheReadersCounterWarnsBeforeItStopsTheLane(t *testing.T) {
	each(t, withBin, "counters=on", func(t *testing.T, k kiosk) {
		k.Do("counter bin 899")
		settle()
		k.want("stats", `"warning":null`)
		for range 2 {
			k.load("mifare1k")
			k.Do("capture")
			settle()
		}
		k.wantLogged(1, "error: ", "bin counter", "999")
		equal(t, "stats has a warning", k.Do("stats")["warning"] != nil, true)
		k.Do("bin-emptied")
		settle()
		k.want("stats", `"warning":null`)
		counters, _ := k.Do("counter")["counters"].(map[string]any)
		equal(t, "the reader's count", counters["bin"], 0.0)
	})
}

func TestALostReplyIsLoggedWithItsFramesAndCounted(t *testing.T) {
	each(t, columns, "", func(t *testing.T, k kiosk) {
		const verify = "0020000004 31323334"
		k.load(cpuCard(k.Sim.Model()))
		loss := sim.Fault{Match: sim.Carrying(rig.Hex(verify)), Kind: sim.Unanswered}
		if k.Sim.Model() == sim.CRT310 { // It runs nothing before it has answered once.
			loss.Kind = sim.MissingReply
		}
		k.Bus.Inject(loss)
		if _, err := k.Send(verify); err == nil {
			t.Fatal("the APDU succeeded")
		}
		k.wantLogged(1, "error: ", "a reply was lost", "00 20 00 00 **")
		k.wantLogged(0, "31 32 33 34")
		link, _ := k.Do("stats")["link"].(map[string]any)
		equal(t, "unknown outcomes", link["unknown-outcomes"], 1.0)
	})
}

func TestTraceIsSwitchedWithoutARestart(t *testing.T) {
	each(t, columns, "", func(t *testing.T, k kiosk) {
		k.load(cpuCard(k.Sim.Model()))
		k.want("trace on", `"trace":true`)
		k.Expect(echo, echoed)
		k.wantLogged(1, "trace >", "80 EE 00 00")
		time.Sleep(time.Second)
		lines := len(k.Host.Log("trace"))
		time.Sleep(5 * time.Second)
		equal(t, "lines after idle polls", len(k.Host.Log("trace")), lines)
		k.want("trace off", `"trace":false`)
		k.Expect(echo, echoed)
		equal(t, "lines with the trace off", len(k.Host.Log("trace")), lines)
	})
}

func TestTheRecordIsInSystemdsStateFolder(t *testing.T) {
	ours := filepath.Join(t.TempDir(), "ifd-crt")
	t.Setenv("STATE_DIRECTORY", t.TempDir()+":"+ours)
	for option, files := range map[string]int{"state=off": 0, "": 1} {
		must(t, os.RemoveAll(ours))
		virtual.Run(t, option, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591}, option)
			k.Do("dispense")
			k.Stop()
			k.Start(option)
			k.want("stats", fmt.Sprintf(`"last":%d`, 2))
			equal(t, "it was dispensed, and not found", strings.Contains(story(k.Do("events")), "dispensed"), files == 1)
			names, _ := filepath.Glob(ours + "/sim-tty0.crt591.0.record")
			equal(t, "files", len(names), files)
		})
	}
}

func TestThroughPcscdTheRecordOutlivesAKillInMidMove(t *testing.T) {
	t.Parallel()
	for request, want := range map[string]string{"capture": "captured/verb", "eject": "presented/verb", "eject drop": "dropped/verb"} {
		rig.Sub(t, request, func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
			must(t, r.Stack(cards(20, "cpu")...))
			pcscd := rig.Configure(t, r.Entry("Kiosk", "state="+filepath.Join(t.TempDir(), "State")))
			pcscd.Options = []string{"--error"} // the level that a packaged pcscd logs at
			pcscd.Start()
			r.Attach(t, pcscd, "Kiosk")
			r.Slot.Do(t, "refill 20")
			r.Slot.Do(t, "dispense")
			r.Slot.WaitPresent(t)

			killed := make(chan struct{})
			r.Before(1, isMove, func() {
				pcscd.Kill()
				close(killed)
			})
			_, err := r.Slot.Direct(t).Control(rig.VerbCode, []byte(request))
			equal(t, "the verb failed", err != nil, true)
			<-killed
			pcscd.Start()
			r.Attach(t, pcscd, "Kiosk")
			equal(t, "the events", story(r.Slot.Do(t, "events")), "dispensed/verb "+want)
			equal(t, "the stock", r.Slot.Do(t, "stats")["stock"], 19.0)
			pcscd.WaitLog(t, "event="+strings.Split(want, "/")[0], "seq=2")
		})
	}
}

func TestTheNextStartTriesACRT310sLastRateFirst(t *testing.T) {
	state := "state=" + filepath.Join(t.TempDir(), "State")
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310, Baud: 1200})
		timeStart := func() time.Duration {
			began := time.Now()
			k.Start(state)
			defer k.Stop()
			return time.Since(began)
		}
		const oneSilentRate = 60 * time.Millisecond
		if first, second := timeStart(), timeStart(); first < 6*oneSilentRate || second >= oneSilentRate {
			t.Errorf("the starts took %v and %v", first, second)
		}
	})
}
