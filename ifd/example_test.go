package ifd_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/ifd-crt/ifd-crt/ifd"
)

// A program can host the handler itself, as pcscd does. A reader whose port is
// missing opens all the same, and says why it is offline.
func Example() {
	const (
		lun      = 0          // the first slot of the first reader
		verbCode = 0x42000E10 // the control code that takes a verb
	)
	handler := ifd.New(ifd.Config{})
	if err := handler.Open(lun, "/dev/no-such-port:crt591"); err != nil {
		log.Fatal(err)
	}
	slot, err := handler.Slot(lun)
	if err != nil {
		log.Fatal(err)
	}

	slot.AwaitFirstLook()
	fmt.Println("card:", slot.Present())

	reply, err := slot.Control(verbCode, []byte("status"))
	if err != nil {
		log.Fatal(err)
	}
	var status struct{ Reason string }
	if err := json.Unmarshal(reply, &status); err != nil {
		log.Fatal(err)
	}
	fmt.Println("offline:", status.Reason)

	if err := handler.Close(lun); err != nil {
		log.Fatal(err)
	}
	// Output:
	// card: false
	// offline: port-missing
}
