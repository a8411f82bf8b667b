// Package crt591 drives the Creator CRT-591-M001 card dispenser, by its
// protocol version 1.0 of 2013, and the CRT-591-R02 as far as its codes are
// known. Package f2 describes the link, and package dispenser has the commands.
//
// Bringing a card that is inside to the contacts, and resetting it (the text
// of each frame only):
//
//	host    'C' 31 30               is a card inside?
//	reader  'P' 31 30 32 32 30      yes
//	host    'C' 32 31               to the contacts
//	reader  'P' 32 31 32 32 30
//	host    'C' 51 30 33            cold reset, 5 V, by ISO's rules
//	reader  'P' 51 30 32 32 30 30 3B …
//
// The first step matters: with an empty channel, every move and every type
// detection takes a card from the stacker.
package crt591
