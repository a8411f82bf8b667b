package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// customerTime is how long present and accept wait for a customer by default.
const customerTime = 30 * time.Second

func (a *app) present() *cobra.Command {
	var timeout time.Duration
	command := &cobra.Command{
		Use:   "present",
		Short: "Offer the card at the gate, and capture it if it is not taken",
		Long: "Hold the card at the gate, and wait until the customer takes it. A card that is\n" +
			"still there after --timeout is captured. Either is a success, and the outcome\n" +
			"says which it was. Ctrl-C captures the card at once.",
		Example: "  crtctl present\n  crtctl present --timeout 10s --json",
		Args:    cobra.ExactArgs(0),
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withCustomer(command.Context(), timeout, func(ctx context.Context, reader *client.Reader) error {
				outcome, err := reader.Present(ctx, timeout)
				if outcome == "" {
					return explainInterruption(err, "no card was moved")
				}
				a.say("outcome: %s", outcome)
				return a.finish(map[string]any{"outcome": outcome}, explainInterruption(err, "the card was captured"))
			})
		},
	}
	command.Flags().DurationVar(&timeout, "timeout", customerTime, "how long the customer has to take the card")
	return command
}

func (a *app) accept() *cobra.Command {
	var timeout time.Duration
	var entry string
	command := &cobra.Command{
		Use:   "accept",
		Short: "Open the gate, wait for one card, and shut the gate",
		Long: "Open the gate, wait until one card is inside, and shut the gate. The gate is also\n" +
			"shut after --timeout, which fails with no-card, and on Ctrl-C. A reader without\n" +
			"a gate just waits for a card.",
		Example: "  crtctl accept && crtctl apdu FFCA000000 && crtctl present\n  crtctl accept --entry magstripe --timeout 2m",
		Args:    cobra.ExactArgs(0),
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withCustomer(command.Context(), timeout, func(ctx context.Context, reader *client.Reader) error {
				ctx, cancel := context.WithTimeout(ctx, timeout)
				defer cancel()
				err := reader.Accept(ctx, client.Entry(strings.ToLower(entry)))
				if errors.Is(err, context.DeadlineExceeded) && wordOf(err) == errFailed {
					return drivers.ErrNoCard.With("no card came in %v", timeout)
				}
				if err != nil {
					return explainInterruption(err, "no card came in, and the gate is shut")
				}
				a.say("card: %s", client.CardInside)
				return a.finish(map[string]any{"card": client.CardInside}, nil)
			})
		},
	}
	command.Flags().DurationVar(&timeout, "timeout", customerTime, "how long to wait for a card")
	command.Flags().StringVar(&entry, "entry", string(client.EntryOn), "which cards to take: on for any, or on a CRT-310 magstripe or signal")
	return command
}

// withCustomer runs a step that waits for a customer. A signal ends the step's
// context, so that it can leave the reader safe.
func (a *app) withCustomer(ctx context.Context, timeout time.Duration, step func(context.Context, *client.Reader) error) error {
	if timeout <= 0 {
		return drivers.ErrBadRequest.With("--timeout must be above zero, such as 30s")
	}
	return a.withReader(func(_ *pcscd.Client, reader *pcscd.Reader) error {
		ctx, stop := interruptible(ctx)
		defer stop()
		return step(ctx, reader.Kiosk())
	})
}

// explainInterruption says how a signal has left the reader. A failure to leave
// it safe has a word of its own, and is returned as it is.
func explainInterruption(err error, state string) error {
	if errors.Is(err, context.Canceled) && wordOf(err) == errFailed {
		return errFailed.With("interrupted: %s", state)
	}
	return err
}
