// Stripe-then-chip serves one customer of a CRT-310 as a cash machine begins to.
// It takes a card in, reads its stripe, uses the chip if the stripe says that
// there is one, and gives the card back.
//
//	stripe-then-chip READER
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: stripe-then-chip READER")
	}
	if err := run(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(name string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	reader, err := client.Open(ctx, name)
	if err != nil {
		return err
	}
	defer reader.Close()

	fmt.Println("Insert your card.")
	if err := reader.Accept(ctx, client.EntryOn); err != nil {
		return err
	}
	readErr := read(ctx, reader)

	// The card is the customer's, so it goes back whatever happened, even after Ctrl-C.
	fmt.Println("Take your card.")
	outcome, err := reader.Present(context.Background(), 30*time.Second)
	if err == nil {
		fmt.Printf("The card was %s.\n", outcome)
	}
	return errors.Join(readErr, err)
}

func read(ctx context.Context, reader *client.Reader) error {
	tracks, err := reader.Magstripe(ctx)
	if err != nil {
		return err
	}
	// Track 2 is the number, "=", four digits of expiry and three of service code (ISO 7813).
	number, rest, _ := strings.Cut(tracks[1].Data, "=")
	if len(number) < 4 || len(rest) < 7 {
		return errors.New("this is not a bank card")
	}
	fmt.Printf("The card's number ends in %s.\n", number[len(number)-4:])
	if hasChip := rest[4] == '2' || rest[4] == '6'; !hasChip {
		fmt.Println("It has no chip.")
		return nil
	}

	card, err := reader.Connect(ctx)
	if err != nil {
		return err
	}
	defer card.Close()
	selectDirectory := append([]byte{0x00, 0xA4, 0x04, 0x00, 14}, "1PAY.SYS.DDF01\x00"...)
	answer, err := card.Transmit(selectDirectory)
	if err != nil {
		return err
	}
	// A T=0 card says 61xx: it has the directory, and waits for GET RESPONSE.
	statusWord := answer[len(answer)-2:]
	if !bytes.Equal(statusWord, []byte{0x90, 0x00}) && statusWord[0] != 0x61 {
		return fmt.Errorf("the chip has no payment directory: it answered %X", statusWord)
	}
	fmt.Println("Its chip has a payment directory.")
	return nil
}
