package drivers_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt310"
)

// This asks the card in a reader for a challenge, without pcscd. Only the model
// that is opened says which reader it is.
func Example() {
	connection, err := crt310.Model.OpenPath("/dev/ttyUSB0", 0, drivers.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()

	answer, err := challenge(connection.Reader)
	switch {
	case errors.Is(err, drivers.ErrOutcomeUnknown):
		fmt.Println("the card may or may not have run the command")
	case err != nil:
		fmt.Println(drivers.ReasonOf(err), "-", err)
	default:
		fmt.Printf("%X\n", answer)
	}
}

func challenge(reader drivers.Reader) ([]byte, error) {
	card, err := reader.Activate(drivers.Target{})
	if err != nil {
		return nil, err
	}
	cpu, ok := card.(drivers.Transmitter)
	if !ok {
		return nil, drivers.ErrUnsupported.With("a %s card takes no APDUs", card.Info().Kind)
	}
	return cpu.Transmit([]byte{0x00, 0x84, 0x00, 0x00, 0x08})
}
