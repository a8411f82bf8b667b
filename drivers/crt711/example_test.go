package crt711_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt711"
)

// This takes a ticket in, prints its barcode, and keeps it.
func Example() {
	if err := collect("/dev/ttyUSB0"); err != nil {
		log.Fatal(err)
	}
}

func collect(port string) error {
	connection, err := crt711.Model.OpenPath(port, 0, drivers.Config{Addr: drivers.AnyAddress, Entry: drivers.EntryOn})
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

	barcode, err := reader.(drivers.Scanner).ReadBarcode()
	if err != nil {
		return err
	}
	fmt.Println(barcode)
	return reader.(drivers.Mover).Move(drivers.ToBin)
}
