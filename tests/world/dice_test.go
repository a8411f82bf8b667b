package world

import (
	"context"
	"math/rand/v2"
	"time"
)

const ms = time.Millisecond

// dice is one goroutine's source of chance. Each actor has its own, so that
// what it draws does not depend on how Go schedules the others.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice {
	return dice{rand.New(rand.NewPCG(seed, 0))}
}

func (d dice) split() dice {
	return newDice(d.Uint64())
}

func (d dice) oneIn(n int) bool {
	return d.IntN(n) == 0
}

// between is exact to the nanosecond, so that two actors hardly ever wake together.
func (d dice) between(least, most time.Duration) time.Duration {
	return least + time.Duration(d.Int64N(int64(most-least)))
}

// about keeps a fixed time from being a round one. Go wakes timers that are due
// together in a random order, which would make one seed give several histories.
func (d dice) about(t time.Duration) time.Duration {
	if t == 0 {
		return 0
	}
	return t + d.between(0, ms)
}

func pick[T any](d dice, choices ...T) T {
	return choices[d.IntN(len(choices))]
}

// someOf keeps each choice with a chance of one in n. A kiosk that lacks most
// troubles meets the rest often, and in rare combinations.
func someOf[T any](d dice, n int, choices ...T) []T {
	var kept []T
	for _, choice := range choices {
		if d.oneIn(n) {
			kept = append(kept, choice)
		}
	}
	return kept
}

// await waits for a signal, and reports whether it came in time. With a nil
// signal it is a sleep that ends with ctx.
func await(ctx context.Context, signal <-chan struct{}, limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-signal:
		return true
	case <-timer.C:
	case <-ctx.Done():
	}
	return false
}

// pause sleeps, and reports whether the storm still goes on.
func pause(ctx context.Context, d time.Duration) bool {
	await(ctx, nil, d)
	return ctx.Err() == nil
}

// bell wakes all who wait for a change. Its owner's lock guards it.
type bell struct{ rung chan struct{} }

func (b *bell) next() <-chan struct{} {
	if b.rung == nil {
		b.rung = make(chan struct{})
	}
	return b.rung
}

func (b *bell) ring() {
	if b.rung != nil {
		close(b.rung)
		b.rung = nil
	}
}
