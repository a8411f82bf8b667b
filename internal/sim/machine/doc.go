// Package machine is what all simulated readers share: the line and its
// faults, the mechanics, the cards' sessions, and the life of a command.
//
// A reader has two faces. A [Reader] is the outside, for tests and crtsim: each
// of its methods locks the bus. A [Unit] is the inside, for the [Firmware] in a
// link's folder: it is used only while the bus is locked.
package machine
