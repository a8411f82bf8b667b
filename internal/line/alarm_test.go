package line

import (
	"testing"
	"time"
)

func eachAlarm(t *testing.T, body func(*testing.T, Alarm)) {
	for name, hasRealPorts := range map[string]bool{"kernel": true, "go": false} {
		t.Run(name, func(t *testing.T) {
			a := NewAlarm(hasRealPorts)
			defer a.Close()
			if _, isKernels := a.(*kernelAlarm); isKernels != hasRealPorts {
				t.Fatalf("it is a %T", a)
			}
			body(t, a)
		})
	}
}

func TestAnAlarmRingsOnceItsPauseIsOver(t *testing.T) {
	eachAlarm(t, func(t *testing.T, a Alarm) {
		for _, pause := range []time.Duration{20 * time.Millisecond, 0, -time.Second, time.Millisecond, 20 * time.Millisecond} {
			began := time.Now()
			select {
			case <-a.After(pause):
			case <-time.After(time.Minute):
				t.Fatalf("it did not ring after %v", pause)
			}
			if took := time.Since(began); took < pause {
				t.Errorf("it rang after %v of %v", took, pause)
			}
		}
	})
}

func TestAnAlarmForgetsAnEarlierRequest(t *testing.T) {
	eachAlarm(t, func(t *testing.T, a Alarm) {
		for _, wait := range []time.Duration{0, 20 * time.Millisecond} {
			a.After(5 * time.Millisecond)
			time.Sleep(wait)
			select {
			case <-a.After(time.Hour):
				t.Errorf("the earlier request rang, when replaced after %v", wait)
			case <-time.After(20 * time.Millisecond):
			}
		}
	})
}
