// Package world is a seeded simulation of whole kiosks in virtual time.
//
// A seed chooses one line with its readers and options, the programs that use
// them through a model of pcscd, the customers' manners, and what goes wrong.
// The kiosk then lives through storms, in which everything happens at once, and
// calms, in which it has to come right again. The simulator reports what really
// happens to each card, and every APDU, move and reply is judged against that.
//
// The checks go by ifd's public API and the manual, and know nothing of how the
// handler works. What no protocol can tell is a named exception, with a limit.
//
//	go test ./tests/world                                 20,000 customers
//	go test ./tests/world -v -args -customers 1000000     as make soak does
//	go test ./tests/world -args -seed 17 -history 1000    one kiosk again
package world
