// Package f2 is the firmware of the CRT-591, the CRT-711 and the CRT-571. They
// share a link (CRT-591 1.2 to 1.4):
//
//	command  F2 ADDR LENH LENL 'C' CM PM DATA             03 BCC
//	success  F2 ADDR LENH LENL 'P' CM PM st0 st1 st2 DATA 03 BCC
//	failure  F2 ADDR LENH LENL 'N' CM PM e1 e0 DATA       03 BCC
//
// The reader sends ACK, executes and replies; the host ends with ACK.
package f2
