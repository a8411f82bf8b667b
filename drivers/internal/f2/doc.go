// Package f2 has the link and the commands that Creator's dispensers and its
// CRT-711 share.
// Section numbers are those of the CRT-591-M001 protocol, version 1.0.
//
//	command  F2 ADDR LENH LENL 'C' CM PM DATA             03 BCC
//	success  F2 ADDR LENH LENL 'P' CM PM st0 st1 st2 DATA 03 BCC
//	failure  F2 ADDR LENH LENL 'N' CM PM e1 e0 DATA       03 BCC
//
// LEN counts from the letter to the end of DATA, and BCC is the XOR of all
// that precedes it. Asking unit 0 for its status, with a card inside:
//
//	host    F2 00 00 03 43 31 30 03 B0
//	reader  06
//	reader  F2 00 00 06 50 31 30 32 31 30 03 95
//	host    06
//
// A reader answers a damaged command with NAK (15), repeats its reply when the
// host sends NAK, and abandons a command on EOT (04). Control characters carry
// no address and frames no sequence number, so the link departs from the
// manual, which would resend after any timeout: see exchange.go.
package f2
