// Issue writes each text to a Mifare Classic card from a dispenser, presents the
// card, and prints the text once the customer has taken it. At the first failure
// it captures the card and stops, so run it again with the texts that are left.
//
//	issue READER TEXT...
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
)

const blockSize = 16

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: issue READER TEXT...")
	}
	if err := run(os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func run(name string, texts []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	reader, err := client.Open(ctx, name)
	if err != nil {
		return err
	}
	defer reader.Close()

	// Otherwise each card would be tried at the contacts first, which takes twice as long.
	// The choice holds for other programs too, until pcscd restarts.
	if err := reader.Do(ctx, "interface contactless", nil); err != nil {
		return err
	}

	for _, text := range texts {
		if err := issue(ctx, reader, text); err != nil {
			return errors.Join(fmt.Errorf("%q was not issued: %w", text, err), emptyReader(reader))
		}
		fmt.Println(text)
	}
	return nil
}

func issue(ctx context.Context, reader *client.Reader, text string) error {
	if len(text) > blockSize {
		return errors.New("the text does not fit in a block")
	}
	// A bad card could not be captured, and would block the reader.
	stats, err := reader.Stats(ctx)
	if err != nil {
		return err
	}
	if stats.Status.Bin == client.LevelFull {
		return client.ErrBinFull
	}

	card, err := reader.DispenseAndConnect(ctx)
	if err != nil {
		return err
	}
	defer card.Close()
	block := bytes.Repeat([]byte(" "), blockSize)
	copy(block, text)
	if err := writeBlock4(card, block); err != nil {
		return err
	}

	outcome, err := reader.Present(ctx, 30*time.Second)
	if err != nil {
		return err
	}
	if outcome != client.Taken {
		return errors.New("nobody took the card")
	}
	return nil
}

func writeBlock4(card *client.Card, block []byte) error {
	steps := []struct {
		name          string
		command, data []byte
	}{
		{"load the factory key", []byte{0xFF, 0x82, 0, 0, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}, nil},
		{"authenticate", []byte{0xFF, 0x86, 0, 0, 5, 1, 0, 4, 0x60, 0}, nil},
		{"write", append([]byte{0xFF, 0xD6, 0, 4, blockSize}, block...), nil},
		{"read back", []byte{0xFF, 0xB0, 0, 4, blockSize}, block},
	}
	for _, step := range steps {
		answer, err := card.Transmit(step.command)
		if err != nil {
			return err
		}
		if !bytes.Equal(answer, append(step.data, 0x90, 0x00)) {
			return fmt.Errorf("%s: the card answered %X", step.name, answer)
		}
	}
	return nil
}

// emptyReader captures whatever card a failure has left, even after Ctrl-C.
func emptyReader(reader *client.Reader) error {
	ctx := context.Background()
	status, err := reader.Status(ctx)
	if err == nil && status.Card == client.CardJammed {
		status, err = reader.Reset(ctx)
	}
	if err != nil || status.Card == client.CardNone {
		return err
	}
	return reader.Capture(ctx)
}
