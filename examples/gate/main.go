// Gate is a turnstile on a CR08. It flashes green for a card whose UID is listed
// and red for any other, until Ctrl-C. A UID can be copied, so a real gate would
// authenticate the card as well.
//
//	gate READER UID...
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: gate READER UID...")
	}
	if err := run(os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func run(name string, admitted []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	reader, err := client.Open(ctx, name)
	if err != nil {
		return err
	}
	defer reader.Close()

	fmt.Println("ready")
	for {
		err := serve(ctx, reader, admitted)
		switch {
		case ctx.Err() != nil:
			return nil
		case client.Advice(err) == client.FixSetup:
			return err
		case client.Advice(err) == client.Retry:
			log.Print(err)
			time.Sleep(time.Second) // pcscd or the reader is away, and will be back.
		case err != nil:
			log.Print(err) // One passenger's bad card must not stop the gate.
		}
	}
}

func serve(ctx context.Context, reader *client.Reader, admitted []string) error {
	uid, err := nextUID(ctx, reader)
	if err != nil {
		return err
	}
	isListed := slices.ContainsFunc(admitted, func(listed string) bool { return strings.EqualFold(listed, uid) })
	if !isListed {
		fmt.Println("refused", uid)
		return reader.Do(ctx, "led blink red times=3", nil)
	}
	fmt.Println("admitted", uid)
	return reader.Do(ctx, "led blink green times=1", nil)
}

// nextUID closes the card at once, since a CR08 sees no other while one is in use.
func nextUID(ctx context.Context, reader *client.Reader) (string, error) {
	card, err := reader.AcceptAndConnect(ctx)
	if err != nil {
		return "", err
	}
	defer card.Close()
	answer, err := card.Transmit([]byte{0xFF, 0xCA, 0x00, 0x00, 0x00})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%X", answer[:len(answer)-2]), nil
}
