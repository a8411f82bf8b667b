// Package cr08 drives the Vguang CR08 wall reader, by its user manual V2.0 of
// 2022.
//
//	request  55 AA CMD        LENL LENH DATA XOR
//	reply    55 AA CMD STATUS LENL LENH DATA XOR
//
// The header can be changed in the reader's settings. There is no ACK, no
// end marker and no way to ask for a reply again, so nothing that reaches a
// card is ever resent. Polling, with a card just presented:
//
//	host    55 AA 30 00 00 CF
//	reader  55 AA 30 00 08 00 37 36 64 30 33 34 39 31 9D    "76d03491"
//
// That number is all that the reader says of a card: it has no activation, no
// type and no presence. So a card counts as present for a while after its number
// has come, and each answer from it starts that time again.
package cr08
