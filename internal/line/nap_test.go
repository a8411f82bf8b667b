package line

import (
	"testing"
	"time"
)

const us = time.Microsecond

// answer lists when its pieces come, from the sending on.
type answer []time.Duration

// napPoll runs one poll, and returns how long it slept after each sending.
func napPoll(n *nap, answers ...answer) (slept []time.Duration) {
	sentAt := time.Unix(1000, 0)
	n.beginPoll()
	defer n.endPoll()
	for _, pieces := range answers {
		n.noteSent(sentAt)
		var sleep time.Duration
		if end := n.end(); !end.IsZero() {
			sleep = end.Sub(sentAt)
		}
		slept = append(slept, sleep)
		for _, piece := range pieces {
			n.noteHeard(sentAt.Add(max(piece, sleep)))
		}
	}
	return slept
}

func TestAPollNapsAsLongAsItsAnswerHasTaken(t *testing.T) {
	for _, c := range []struct {
		name          string
		first, second answer
		want          time.Duration
	}{
		{"pieces", answer{1000 * us, 3000 * us}, answer{1000 * us, 3100 * us}, 3300 * us},
		{"pieces, with a hiccup", answer{1000 * us, 40000 * us}, answer{1000 * us, 3000 * us}, 3300 * us},
		{"one steady piece", answer{2100 * us}, answer{2000 * us}, 2300 * us},
		{"one piece at the whim of an adapter's timer", answer{3000 * us}, answer{14000 * us}, 0},
		{"an unpaced line", answer{40 * us, 60 * us}, answer{40 * us, 60 * us}, 0},
		{"an answer that was lost", answer{}, answer{1000 * us, 3000 * us}, 0},
	} {
		var n nap
		napPoll(&n, c.first)
		napPoll(&n, c.second)
		if got := napPoll(&n, c.second)[0]; got != c.want {
			t.Errorf("%s: it slept %v, want %v", c.name, got, c.want)
		}
	}
}

func TestEachOfAPollsFirstTwoSendingsHasItsOwnNap(t *testing.T) {
	var n nap
	var slept []time.Duration
	for range 3 {
		slept = napPoll(&n, answer{2000 * us}, answer{1000 * us, 3000 * us}, answer{5000 * us})
	}
	if slept[0] != 2300*us || slept[1] != 3300*us || slept[2] != 0 {
		t.Errorf("it slept %v", slept)
	}
}

func TestANapFollowsAReaderThatBecomesQuicker(t *testing.T) {
	var n nap
	for range 3 {
		napPoll(&n, answer{4000 * us, 12000 * us})
	}
	var slept time.Duration
	for range timedPolls {
		slept = napPoll(&n, answer{1000 * us, 3000 * us})[0]
	}
	if slept != 3300*us {
		t.Errorf("it slept %v", slept)
	}
}

func TestAnApplicationsCommandNeverNaps(t *testing.T) {
	var n nap
	for range 3 {
		napPoll(&n, answer{2000 * us}, answer{2000 * us})
	}
	napPoll(&n, answer{2000 * us})
	n.noteSent(time.Now())
	if end := n.end(); !end.IsZero() {
		t.Errorf("it sleeps until %v", end)
	}
}
