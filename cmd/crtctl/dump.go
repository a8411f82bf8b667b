package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
)

// accessFlags are those of dump and restore.
type accessFlags struct{ keyFiles, codes []string }

func (f *accessFlags) register(command *cobra.Command) {
	command.Flags().StringArrayVarP(&f.keyFiles, "keys", "k", nil, "a `file` of Mifare keys, one a line, or a dump that holds them")
	command.Flags().StringArrayVar(&f.codes, "code", nil, "a contact card's `code`: HEX, N=HEX or FIRST-LAST=HEX; a wrong one costs a try")
}

// withStorage reads the keys and codes, and then runs use on the card.
func (a *app) withStorage(f accessFlags, use func(*dump.Card, dump.Access) error) error {
	codes, err := dump.ParseCodes(f.codes)
	if err != nil {
		return err
	}
	access := dump.Access{Codes: codes}
	for _, path := range f.keyFiles {
		keys, err := dump.LoadKeys(path)
		if err != nil {
			return err
		}
		access.Keys = append(access.Keys, keys...)
	}
	return a.withCard(0, func(card *pcscd.Card) error {
		storage, err := dump.Identify(card)
		if err != nil {
			return err
		}
		defer card.Lock()
		var bar progress
		defer bar.clear()
		storage.Progress = bar.show
		return use(storage, access)
	})
}

func (a *app) sayGaps(gaps dump.Gaps) dump.Gaps {
	for _, gap := range gaps {
		a.say("  %v", gap)
	}
	return append(dump.Gaps{}, gaps...)
}

func (a *app) dump() *cobra.Command {
	var access accessFlags
	var force bool
	command := &cobra.Command{
		Use:   "dump FILE",
		Short: "Copy a storage card's memory to a file",
		Long: "Copy a Mifare or memory card to a raw file. A Mifare Classic gives the usual .mfd,\n" +
			"with the keys that worked in its trailers. If a part of the card cannot be read,\n" +
			"the rest goes to FILE.partial, and FILE stays as it is.",
		Example: "  crtctl dump card.mfd\n  crtctl dump --keys site.keys card.mfd\n  crtctl dump --code F0F0 card.bin",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			destination, err := dump.Prepare(args[0], force)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%w; choose another name, or replace it with --force", err)
			} else if err != nil {
				return err
			}
			var image dump.Image
			var card *dump.Card
			err = a.withStorage(access, func(storage *dump.Card, access dump.Access) (err error) {
				card = storage
				image, err = card.Read(access)
				return err
			})
			if err != nil {
				return err
			}
			path, err := destination.Save(image)
			if err != nil {
				return err
			}
			a.say("Saved %d bytes of a %s in %s", card.Size, card.Kind, path)
			if len(image.Gaps) > 0 {
				a.say("It has zeros for these bytes, as %s.gaps records:", path)
			}
			if image.Gaps.LackData() {
				err = dump.ErrIncomplete.With("parts of the card could not be read; the rest is in %s", path)
			}
			return a.finish(map[string]any{"file": path, "card": card.Kind, "size": card.Size, "gaps": a.sayGaps(image.Gaps)}, err)
		},
	}
	access.register(command)
	command.Flags().BoolVarP(&force, "force", "f", false, "replace FILE, once the whole card has been read")
	return command
}
