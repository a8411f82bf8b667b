package mapper_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

// printingCard stands in for a reader and the CPU card in it. It prints the
// start of each command, and accepts it.
type printingCard struct{ drivers.Reader }

func (c printingCard) Activate(drivers.Target) (drivers.Card, error) { return c, nil }

func (printingCard) Deactivate() error { return nil }

func (printingCard) Info() drivers.CardInfo {
	announcesChaining := []byte{0x3B, 0x05, 0x80, 0x73, 0x00, 0x00, 0xC0}
	return drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, ATR: announcesChaining}
}

func (printingCard) Transmit(command []byte) ([]byte, error) {
	fmt.Printf("the card gets % X …\n", command[:5])
	return []byte{0x90, 0x00}, nil
}

// An extended APDU with 300 bytes of data reaches the card as a chain of two
// short ones. The reader would usually come from one of the drivers.
func Example() {
	slot := mapper.NewSlot(mapper.Config{Reader: printingCard{}})
	if _, err := slot.PowerUp(); err != nil {
		log.Fatal(err)
	}

	putData := []byte{0x00, 0xDB, 0x3F, 0xFF, 0x00, 0x01, 0x2C}
	putData = append(putData, bytes.Repeat([]byte{0x55}, 300)...)
	answer, err := slot.Transmit(putData)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the program gets %X\n", answer)

	// Output:
	// the card gets 10 DB 3F FF FF …
	// the card gets 00 DB 3F FF 2D …
	// the program gets 9000
}
