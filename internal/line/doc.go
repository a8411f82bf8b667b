// Package line owns the ports. It opens and locks each, shares it fairly
// between the readers on it, reopens it after a fault, and traces its traffic.
// It knows nothing of frames.
//
// A reader's place on a line has two faces. Its driver gets a [Conn], to run
// exchanges. Whoever decides when the driver runs keeps the [Member].
//
// # Locks
//
// There is one order: first the reader's lock, which belongs to the caller,
// and then the line's turn. So nothing may wait for a reader's lock inside
// [Member.Hold] or [Conn.Exchange]. [Member.Poll] has the turn first, but then
// only tries the reader's lock, and gives the turn back before it waits. The
// mutexes of this package come last, and none is held across an exchange.
//
// All calls on a Member and its Conn need the reader's lock, unless their
// comment says otherwise.
package line
