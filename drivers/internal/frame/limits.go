package frame

import "time"

// How long a reader itself may take. The wire adds the time that the port and
// the link need, so none of these depends on the rate or the latency.
const (
	// AckWait is how long a reader may take to acknowledge (CRT-591 1.4.2).
	AckWait = 300 * time.Millisecond
	// BriefWait replaces it where silence is likely and others are waiting.
	// It is a guess: a USB adapter's 16 ms timer twice, and a margin.
	BriefWait = 60 * time.Millisecond
	// Quiet is the silence that marks the end of a burst of bytes.
	Quiet = 50 * time.Millisecond
)

// Limits on replies, other than a card's. No manual gives any; these are the
// longest that public drivers for real units use.
const (
	StatusLimit     = time.Second
	ActivationLimit = 8 * time.Second
	MotionLimit     = 15 * time.Second
	InitialiseLimit = 30 * time.Second
)
