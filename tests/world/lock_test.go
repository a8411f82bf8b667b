package world

import (
	"sync"
	"time"
)

// threadLock is a pthread mutex. It keeps no order: a waiter has to be
// scheduled after the release, and whoever asks first in that time wins.
type threadLock struct {
	mu       sync.Mutex
	held     bool
	released bell
	dice     dice
}

func (l *threadLock) lock() {
	for {
		l.mu.Lock()
		if !l.held {
			l.held = true
			l.mu.Unlock()
			return
		}
		released := l.released.next()
		l.mu.Unlock()
		<-released
		l.awaitProcessor()
	}
}

// awaitProcessor is the time until a thread runs again.
func (l *threadLock) awaitProcessor() {
	l.mu.Lock()
	latency := l.dice.between(0, pick(l.dice, ms/10, ms/10, 2*ms, 50*ms))
	l.mu.Unlock()
	time.Sleep(latency)
}

func (l *threadLock) unlock() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held = false
	l.released.ring()
}
