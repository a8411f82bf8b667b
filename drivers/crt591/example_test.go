package crt591_test

import (
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt591"
)

// This takes a card from the stacker, prints its UID, and holds it at the gate.
func Example() {
	if err := issue("/dev/ttyUSB0"); err != nil {
		log.Fatal(err)
	}
}

func issue(port string) error {
	connection, err := crt591.Model.OpenPath(port, 0, drivers.Config{Interface: drivers.Contactless})
	if err != nil {
		return err
	}
	defer connection.Close()
	reader := connection.Reader

	if err := reader.(drivers.Dispenser).Dispense(); err != nil {
		return err
	}
	card, err := reader.Activate(drivers.Target{Interface: drivers.Contactless})
	if err != nil {
		return err
	}
	fmt.Printf("%X\n", card.Info().UID)
	return reader.(drivers.Mover).Move(drivers.ToGate)
}
