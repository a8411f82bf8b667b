// Package sim simulates the CRT-310, CRT-571, CRT-591, CRT-711 and CR08 at the
// level of their serial lines. It is written from the makers' manuals and shares no code
// with the drivers, so that one misreading cannot pass on both sides.
//
// A [Bus] is one line with one or more [Reader]s on it. The host reaches it
// through a pty ([Bus.ServePTY]) or in memory ([Bus.Open]); the latter also
// works in virtual time, inside a testing/synctest bubble.
//
//	bus, err := sim.NewBus(sim.Config{Model: sim.CRT591})
//	...
//	defer bus.Close()
//	bus.Reader(0).Stack(cards...)
//	_, err = bus.ServePTY("/tmp/kiosk")
//
// Where a manual is silent, the simulator takes the plausible reading that is
// least kind to a careless host, and the comment there says "guess". Where two
// readings are as likely, a [Variant] selects the second.
//
// This package is only the front. Each link has a folder with its firmware (f2,
// crt310, cr08). Below them, machine has the line and the mechanics, storage
// the common handling of storage chips, and card the cards.
//
// All methods are safe for concurrent use.
package sim
