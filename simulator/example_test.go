package simulator_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/simulator"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// A dispenser issues a card, and a customer takes it.
func Example() {
	ctx := context.Background()
	kiosk, err := simulator.Start(ctx, simulator.Config{Model: "crt591"})
	check(err)
	defer kiosk.Close()
	dispenser := kiosk.Readers[0]
	check(dispenser.Stack(1, "mifare1k uid=04A1B2C3"))

	// This is the kiosk's own code, which can't tell that the reader is simulated.
	reader, err := client.Open(ctx, dispenser.Name())
	check(err)
	defer reader.Close()
	card, err := reader.DispenseAndConnect(ctx)
	check(err)
	defer card.Close()
	answer, err := card.Transmit([]byte{0xFF, 0xCA, 0x00, 0x00, 0x00})
	check(err)
	fmt.Printf("the kiosk reads %X\n", answer)
	check(reader.Eject(ctx))

	taken, err := dispenser.Take()
	check(err)
	fmt.Println("the customer has", taken.UID)
	// Output:
	// the kiosk reads 04A1B2C39000
	// the customer has 04A1B2C3
}
