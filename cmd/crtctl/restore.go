package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
)

type restoreJob struct {
	storageJob
	extras dump.Extras
	force  bool
}

func (a *app) restore() *cobra.Command {
	job := &restoreJob{storageJob: storageJob{app: a}}
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Write a dump to a storage card",
		Long: "Check that a dump fits the card, write the bytes that differ, and read them back.\n" +
			"Sector trailers, block 0, codes, counters and lock bits stay as they are unless a\n" +
			"flag asks for them. A Mifare Classic is opened with the dump's own keys too.\n\n" +
			"The dump may be raw, an .eml, MifareClassicTool's .mct, a Proxmark's .json or .bin,\n" +
			"or a Flipper's .nfc. The bytes that it marks as unread are never written.",
		Example: "  crtctl restore card.mfd\n  crtctl restore --trailers card.nfc\n  crtctl restore --code FFFFFF sle4442.bin",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return job.run(args[0]) },
	}
	job.addAccessFlags(command)
	flags := command.Flags()
	flags.BoolVar(&job.extras.Trailers, "trailers", false, "also write sector trailers: keys and access bits")
	flags.BoolVar(&job.extras.Block0, "block0", false, "also write block 0, or another card's maker's and issuer's bytes")
	flags.BoolVar(&job.extras.Codes, "code-bytes", false, "also write codes, counters, and lock and one-time bits, which may not be undone")
	flags.BoolVarP(&job.force, "force", "f", false, "write a file of the right size that looks like another kind of card's")
	return command
}

func (j *restoreJob) run(path string) error {
	file, err := dump.Load(path)
	if err != nil {
		return err
	}
	var written int
	var gaps dump.Gaps
	err = j.withStorage(func(access dump.Access) error {
		image, err := j.card.Fit(file, access, j.force)
		if err != nil {
			return err
		}
		written, gaps, err = j.card.Restore(image, access, j.extras)
		return err
	})
	switch {
	case err != nil && written == 0:
		return err
	case err != nil:
		err = fmt.Errorf("%w; the card is partly written, so restore it again", err)
	case len(gaps) > 0:
		j.say("Wrote %d bytes to the %s, but not these:", written, j.card.Kind)
		err = dump.ErrIncomplete.With("parts of the card were not restored")
	default:
		j.say("Wrote %d bytes that differed, and verified the %s", written, j.card.Kind)
	}
	return j.finishWithGaps(map[string]any{"written": written}, gaps, err)
}
