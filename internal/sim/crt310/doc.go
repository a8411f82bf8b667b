// Package crt310 is the firmware of the CRT-310. Its link (its manual's 6 and 7) is:
//
//	command   02 LENH LENL CM PM DATA 03 BCC
//	reply     02 LENH LENL CM PM DATA 03 BCC
//	abnormal  02 00   03   'N' CM E   03 BCC
//
// The reader sends ACK, and executes and replies only on the host's ENQ.
package crt310
