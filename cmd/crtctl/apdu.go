package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/script"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// answer is what a card said to an APDU, or to a reset.
type answer struct {
	Data   text.Hex `json:"data"`
	Status text.Hex `json:"sw"`
	ATR    text.Hex `json:"atr,omitempty"`

	failed bool
}

func (a answer) String() string {
	switch {
	case a.Status == nil:
		return fmt.Sprint("reset ", a.ATR)
	case len(a.Data) == 0:
		return a.Status.String()
	}
	return fmt.Sprint(a.Data, " ", a.Status)
}

func (a *app) apdu() *cobra.Command {
	var slot int
	var keepGoing bool
	command := &cobra.Command{
		Use:   "apdu [HEX...]",
		Short: "Send APDUs to a card or a SAM",
		Long: "Send APDUs in one transaction, and print each answer. Give one APDU an argument,\n" +
			"or one a line on standard input. If an argument is too short to be an APDU, all\n" +
			"of them together are one. Nothing is sent until all have been read, and nothing\n" +
			"more after a status word from 6300 to 6FFF.\n\n" +
			"As in scriptor's scripts, the line reset resets the card, the line exit ends the\n" +
			"script, and a backslash at the end of a line continues its APDU on the next.",
		Example: "  crtctl apdu FFCA000000\n  crtctl apdu 00 A4 04 00 00\n" +
			"  crtctl apdu --slot 1 \"00 84 00 00 08\" 00:B0:00:00:10\n  crtctl apdu < script.txt",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, args []string) error {
			steps, err := a.readSteps(args)
			if err != nil {
				return drivers.ErrBadRequest.With("%v", err)
			}
			return a.withCard(slot, func(card *pcscd.Card) error {
				firstATR := text.Hex(card.ATR)
				answers, err := a.runSteps(command.Context(), card, steps, keepGoing)
				return a.finish(map[string]any{"atr": firstATR, "answers": answers}, err)
			})
		},
	}
	command.Flags().IntVarP(&slot, "slot", "s", 0, "0 is the card, and the SAMs count from 1")
	command.Flags().BoolVarP(&keepGoing, "keep-going", "k", false, "send every APDU, and succeed whatever the status words")
	return command
}

func (a *app) readSteps(args []string) ([]script.Step, error) {
	if len(args) == 0 && isTerminal(os.Stdin) {
		return nil, errors.New("give an APDU in hex, such as: crtctl apdu FFCA000000")
	}
	if len(args) == 0 || slices.Equal(args, []string{"-"}) {
		input, err := text.ReadAll(a.stdin, "the script")
		if err != nil {
			return nil, err
		}
		return script.Parse(input)
	}
	steps, err := script.FromArguments(args)
	if err != nil && isPlainFile(args[0]) {
		return nil, fmt.Errorf("%s is a file; to run it as a script, use: crtctl apdu < %[1]s", args[0])
	}
	return steps, err
}

func isPlainFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// runSteps stops once the answers cannot be printed, which ends the context.
func (a *app) runSteps(ctx context.Context, card *pcscd.Card, steps []script.Step, keepGoing bool) ([]answer, error) {
	answers := []answer{}
	for i, step := range steps {
		if ctx.Err() != nil {
			return answers, fmt.Errorf("stopped after APDU %d of %d", i, len(steps))
		}
		got, err := runStep(card, step)
		if err != nil {
			return answers, err
		}
		answers = append(answers, got)
		a.say("%v", got)
		if got.failed && !keepGoing {
			return answers, drivers.ErrRefused.With("APDU %d of %d got %v", i+1, len(steps), got.Status)
		}
	}
	return answers, nil
}

func runStep(card *pcscd.Card, step script.Step) (answer, error) {
	if step.Reset {
		err := card.Reset()
		return answer{ATR: card.ATR}, err
	}
	raw, err := card.Transmit(step.APDU)
	if err != nil {
		return answer{}, err
	}
	response, err := apdu.ParseResponse(raw)
	failed := apdu.Failed <= response.Status && response.Status <= apdu.NoDiagnosis.With(0xFF)
	return answer{Data: response.Data, Status: response.Status.Append(nil), failed: failed}, err
}
