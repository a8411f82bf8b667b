package main

import (
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

type exchange struct {
	Data   text.Hex `json:"data"`
	Status text.Hex `json:"sw"`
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
			"more after a status word from 6300 to 6FFF.",
		Example: "  crtctl apdu FFCA000000\n  crtctl apdu 00 A4 04 00 00\n" +
			"  crtctl apdu --slot 1 \"00 84 00 00 08\" 00:B0:00:00:10\n  crtctl apdu < script.txt",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			commands, err := a.readAPDUs(args)
			if err != nil {
				return err
			}
			return a.withCard(slot, func(card *pcscd.Card) error {
				answers, err := a.transmitAll(card, commands, keepGoing)
				return a.finish(map[string]any{"atr": text.Hex(card.ATR), "answers": answers}, err)
			})
		},
	}
	command.Flags().IntVarP(&slot, "slot", "s", 0, "0 is the card, and the SAMs count from 1")
	command.Flags().BoolVarP(&keepGoing, "keep-going", "k", false, "send every APDU, and succeed whatever the status words")
	return command
}

func (a *app) transmitAll(card *pcscd.Card, commands [][]byte, keepGoing bool) ([]exchange, error) {
	answers := []exchange{}
	for i, command := range commands {
		answer, err := card.Transmit(command)
		if err != nil {
			return answers, err
		}
		response, _ := apdu.ParseResponse(answer)
		answers = append(answers, exchange{response.Data, response.Status.Append(nil)})
		a.say("%s", strings.TrimSpace(text.Hex(response.Data).String()+" "+text.Hex(response.Status.Append(nil)).String()))
		if !keepGoing && apdu.Failed <= response.Status && response.Status <= apdu.NoDiagnosis.With(0xFF) {
			return answers, drivers.ErrRefused.With("APDU %d of %d got %v", i+1, len(commands), response.Status)
		}
	}
	return answers, nil
}

func (a *app) readAPDUs(args []string) (commands [][]byte, err error) {
	unit, fromInput := "argument", len(args) == 0 || slices.Equal(args, []string{"-"})
	if fromInput {
		if len(args) == 0 && isTerminal(os.Stdin) {
			return nil, drivers.ErrBadRequest.With("give an APDU in hex, such as: crtctl apdu FFCA000000")
		}
		input, err := io.ReadAll(a.stdin)
		if err != nil {
			return nil, err
		}
		unit, args = "line", text.Lines(input)
	}
	for i, typed := range args {
		command, err := text.ParseHex(text.Uncomment(typed))
		switch {
		case err != nil:
			return nil, drivers.ErrBadRequest.With("%s %d: %v", unit, i+1, err)
		case len(command) == 0:
			continue
		case fromInput && len(command) < apdu.HeaderLength:
			return nil, drivers.ErrBadRequest.With("line %d: an APDU has at least four bytes", i+1)
		}
		commands = append(commands, command)
	}
	if len(commands) == 0 {
		return nil, drivers.ErrBadRequest.With("there is no APDU to send")
	}
	if !slices.ContainsFunc(commands, func(command []byte) bool { return len(command) < apdu.HeaderLength }) {
		return commands, nil
	}
	// Loose bytes must add up, or two APDUs could go out as one.
	whole := slices.Concat(commands...)
	if _, err := apdu.ParseCommand(whole); err != nil {
		return nil, drivers.ErrBadRequest.With("taken as one APDU, the arguments are wrong: %v; put each APDU in quotes to send it as it is", err)
	}
	return [][]byte{whole}, nil
}
