// Package crt310 drives the Creator CRT-310 V3 motorised reader. Section
// numbers are those of the Chinese protocol, version 3.0 of 2007, which is
// whole where the English one is not.
//
//	command   02 LENH LENL CM PM DATA 03 BCC
//	reply     02 LENH LENL CM PM DATA 03 BCC
//	abnormal  02 00 03 'N' CM E       03 BCC
//
// LEN counts the bytes between itself and 03, and BCC is the XOR of all that
// precedes it. A command runs only once the host has sent ENQ. Asking for the
// status of an empty reader:
//
//	host    02 00 02 31 30 03 02
//	reader  06
//	host    05
//	reader  02 00 05 31 30 4E 4A 4E 03 4F
//
// Before ENQ anything can be cancelled and sent again. After it, a damaged reply
// is lost for good: the reader cannot be asked to repeat one.
package crt310
