package apdu_test

import (
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/apdu"
)

// Build a command, and read a card's answer to it.
func Example() {
	readBinary := apdu.Command{Instruction: 0xB0, P2: 0x10, Expected: 4}
	command, err := readBinary.Bytes()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("send % X\n", command)

	response, err := apdu.ParseResponse([]byte{0xCA, 0xFE, 0x62, 0x82})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("got % X and %v\n", response.Data, response.Status)

	// Output:
	// send 00 B0 00 10 04
	// got CA FE and 6282 (the data ended early)
}

func ExampleParseATR() {
	atr, err := apdu.ParseATR([]byte{0x3B, 0x81, 0x80, 0x01, 0x80, 0x80})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("protocols %v, historical bytes %X\n", atr.Protocols, atr.Historical)

	// Output: protocols [0 1], historical bytes 80
}
