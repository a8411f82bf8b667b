// Package cr08 is the firmware of the CR08. Its link (its manual's 7.1) has no
// acknowledgement and no end marker:
//
//	request  55 AA CMD        LENL LENH DATA XOR
//	reply    55 AA CMD STATUS LENL LENH DATA XOR
package cr08
