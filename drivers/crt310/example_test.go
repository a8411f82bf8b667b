package crt310_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt310"
)

// This takes a card in, prints its second track, and gives it back.
func Example() {
	if err := swipe("/dev/ttyUSB0"); err != nil {
		log.Fatal(err)
	}
}

func swipe(port string) error {
	connection, err := crt310.Model.OpenPath(port, 0, drivers.Config{Entry: drivers.EntryOn})
	if err != nil {
		return err
	}
	defer connection.Close()
	reader := connection.Reader

	for {
		status, err := reader.Status()
		if err != nil {
			return err
		}
		if status.Card == drivers.Inside {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}

	tracks, err := reader.(drivers.StripeReader).ReadStripe(false, false)
	if err != nil {
		return err
	}
	fmt.Println(tracks[1].Data)
	return reader.(drivers.Mover).Move(drivers.ToGate)
}
