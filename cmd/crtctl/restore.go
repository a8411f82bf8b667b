package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
)

func (a *app) restore() *cobra.Command {
	var access accessFlags
	var extras dump.Extras
	var force bool
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Write a dump to a storage card",
		Long: "Check that a dump fits the card, write the bytes that differ, and read them back.\n" +
			"Sector trailers, block 0, codes, counters and lock bits stay as they are unless a\n" +
			"flag asks for them. A Mifare Classic is opened with the dump's own keys too.",
		Example: "  crtctl restore card.mfd\n  crtctl restore --trailers card.mfd\n  crtctl restore --code FFFFFF sle4442.bin",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			image, err := dump.Load(args[0])
			if err != nil {
				return err
			}
			var card *dump.Card
			var written int
			var gaps dump.Gaps
			err = a.withStorage(access, func(storage *dump.Card, access dump.Access) (err error) {
				if card, err = storage, storage.Fit(&image, force); err == nil {
					written, gaps, err = card.Restore(image, access, extras)
				}
				return err
			})
			switch {
			case err != nil && written == 0:
				return err
			case err != nil:
				err = fmt.Errorf("%w; the card is partly written, so restore it again", err)
			case len(gaps) > 0:
				a.say("Wrote %d bytes to the %s, but not these:", written, card.Kind)
				err = dump.ErrIncomplete.With("parts of the card were not restored")
			default:
				a.say("Wrote %d bytes that differed, and verified the %s", written, card.Kind)
			}
			return a.finish(map[string]any{"card": card.Kind, "written": written, "gaps": a.sayGaps(gaps)}, err)
		},
	}
	access.register(command)
	flags := command.Flags()
	flags.BoolVar(&extras.Trailers, "trailers", false, "also write sector trailers: keys and access bits")
	flags.BoolVar(&extras.Block0, "block0", false, "also write block 0, or another card's maker's and issuer's bytes")
	flags.BoolVar(&extras.Codes, "code-bytes", false, "also write codes, counters, and lock and one-time bits, which may not be undone")
	flags.BoolVarP(&force, "force", "f", false, "write a file of the right size that looks like another kind of card's")
	return command
}
