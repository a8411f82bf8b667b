package crt571_test

import (
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt571"
)

// This hands out a card, which needs no card module, and prints the stacker's level.
func Example() {
	if err := handOut("/dev/ttyUSB0"); err != nil {
		log.Fatal(err)
	}
}

func handOut(port string) error {
	connection, err := crt571.Model.OpenPath(port, 0, drivers.Config{Addr: drivers.AnyAddress})
	if err != nil {
		return err
	}
	defer connection.Close()
	reader := connection.Reader

	if err := reader.(drivers.Dispenser).Dispense(); err != nil {
		return err
	}
	if err := reader.(drivers.Mover).Move(drivers.ToGate); err != nil {
		return err
	}
	status, err := reader.Status()
	if err != nil {
		return err
	}
	fmt.Println("the stacker is", status.Stacker)
	return nil
}
