package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
)

func Example() {
	ctx := context.Background()
	reader, err := client.Open(ctx, "Kiosk")
	if err != nil {
		log.Print(err)
		return
	}
	defer reader.Close()

	card, err := reader.DispenseAndConnect(ctx)
	if err != nil {
		log.Printf("%v (advice: %s)", err, client.Advice(err))
		return
	}
	fmt.Printf("ATR %X\n", card.ATR)
	card.Close()

	outcome, err := reader.Present(ctx, 30*time.Second)
	fmt.Println(outcome, err)
}

// cannedHandle stands for a handle of any PC/SC library.
type cannedHandle string

func (h cannedHandle) Control(uint32, []byte) ([]byte, error) { return []byte(h), nil }

func ExampleAdvice() {
	reader := client.New(cannedHandle(`{"ok":false,"error":"jammed","message":"a card is stuck","code":"10"}`))
	err := reader.Do(context.Background(), "pull-in", nil)
	fmt.Println(err)
	fmt.Println(errors.Is(err, client.ErrJammed), client.Advice(err))
	// Output:
	// a card is stuck (reader code 10)
	// true reset
}
