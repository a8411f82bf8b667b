package machine

import "time"

// Work says what a command waits for.
type Work int

// The kinds of work.
const (
	Instant Work = iota
	Moving
	Initialising
	OnCard
	OnSAM
)

// job is a command between its acceptance and its reply.
type job struct {
	cmd       Command
	work      Work
	performed bool
	extra     time.Duration // how long the reply waits, beyond what Timing says
}

// Busy reports whether a command is in progress.
func (u *Unit) Busy() bool { return u.job != nil }

// DelayReply holds up the reply to the command in progress.
func (u *Unit) DelayReply(d time.Duration) { u.job.extra += d }

// TimeToReply is how long the card command in progress still takes.
func (u *Unit) TimeToReply() time.Duration { return u.Timing.Card + u.job.extra }

// Execute sees an accepted command through to its reply. A motion takes effect
// at the end of its time. A card gets its command at the start, so cancelling
// loses the answer and undoes nothing.
func (u *Unit) Execute(cmd Command, baud int) {
	j := &job{cmd: cmd, work: u.Firmware.WorkOf(cmd)}
	u.job = j
	u.LastReply = nil
	u.replyRate = baud
	u.runHooks(cmd, false)
	switch j.work {
	case Instant:
		u.resume(j, 0, func() { u.complete(j) })
	case Moving:
		u.resume(j, u.Timing.Motion, func() { u.complete(j) })
	case Initialising:
		u.resume(j, u.Timing.Initialise, func() { u.complete(j) })
	case OnCard, OnSAM:
		u.resume(j, u.timeForACK(baud), func() { u.askCard(j) })
	}
}

// AnswerAside answers an instant command without disturbing the one in progress.
func (u *Unit) AnswerAside(cmd Command, baud int) {
	u.Bus.toHost(u, u.perform(&job{cmd: cmd}), baud, true)
}

// timeForACK lets a paced ACK leave before a slow card holds up the bus.
func (u *Unit) timeForACK(baud int) time.Duration {
	if u.Hardware.Addressed && u.holdsSlowCard() {
		return u.Bus.pace(1, baud)
	}
	return 0
}

// resume carries on with j after d, unless it has been cancelled by then.
func (u *Unit) resume(j *job, d time.Duration, f func()) {
	u.after(d, func() {
		if u.job == j {
			f()
		}
	})
}

func (u *Unit) complete(j *job) {
	reply := u.perform(j)
	u.resume(j, j.extra, func() { u.finish(j, reply) })
}

func (u *Unit) askCard(j *job) {
	slow := u.holdsSlowCard()
	if slow {
		u.Bus.flush()
	}
	departures := u.Departures
	reply := u.perform(j)
	if slow {
		u.Bus.Clock = time.Now()
	}
	u.resume(j, u.Timing.Card+j.extra, func() {
		if j.work == OnCard && u.Departures != departures {
			reply = u.Firmware.CardLost(j.cmd)
		}
		u.finish(j, reply)
	})
}

// perform gives a command its effects, and returns its reply.
func (u *Unit) perform(j *job) (reply []byte) {
	j.performed = true
	held := u.Card
	u.performing = &j.cmd
	if ordered := u.takeRefusal(j.cmd); ordered != nil {
		reply = u.Firmware.Refuse(j.cmd, ordered.code)
	} else {
		reply = u.Firmware.Perform(j.cmd)
	}
	u.record(Executed{Command: j.cmd, At: u.Bus.Clock, Card: held, Reply: reply})
	u.Tell(Event{Kind: Performed, Card: held, Data: reply})
	u.performing = nil
	return reply
}

func (u *Unit) finish(j *job, reply []byte) {
	u.runHooks(j.cmd, true)
	if u.job != j {
		return
	}
	u.job = nil
	u.LastReply = reply
	u.sentReply = reply
	u.RepeatReply()
	u.admitWaiting()
}

// Cancel stops the command in progress, if any. Guess: a motor stopped half
// way leaves its card stranded, as a jam does.
func (u *Unit) Cancel() {
	j := u.job
	if j == nil {
		return
	}
	u.counts.Cancels++
	if j.work == Moving && !j.performed {
		armed := u.jamNext
		u.jamNext = true
		u.perform(j)
		u.jamNext = armed && u.jamNext
	}
	u.job = nil
}

// RepeatReply sends LastReply, if there is one.
func (u *Unit) RepeatReply() {
	if u.LastReply != nil {
		u.Bus.toHost(u, u.LastReply, u.replyRate, true)
	}
}

// RepeatOldReply sends the last reply again, however much has happened since.
func (u *Unit) RepeatOldReply() {
	if u.sentReply != nil {
		u.Bus.toHost(u, u.sentReply, u.replyRate, true)
	}
}

// Send sends what is not a reply: a control byte, or a report that nobody asked for.
func (u *Unit) Send(baud int, p ...byte) { u.Bus.toHost(u, p, baud, false) }
