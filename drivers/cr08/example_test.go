package cr08_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/cr08"
)

// This waits for a card, prints its number, and beeps.
func Example() {
	if err := tap("/dev/ttyUSB0"); err != nil {
		log.Fatal(err)
	}
}

func tap(port string) error {
	connection, err := cr08.Model.OpenPath(port, 0, drivers.Config{})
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

	card, err := reader.Activate(drivers.Target{})
	if err != nil {
		return err
	}
	fmt.Printf("%X\n", card.Info().UID)
	return reader.(drivers.Buzzer).Beep(drivers.Pattern{On: 100 * time.Millisecond, Times: 1})
}
