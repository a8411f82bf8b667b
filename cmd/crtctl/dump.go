package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

type dumpJob struct {
	storageJob
	formatName string
	force      bool
}

func (a *app) dump() *cobra.Command {
	job := &dumpJob{storageJob: storageJob{app: a}}
	command := &cobra.Command{
		Use:   "dump FILE",
		Short: "Copy a storage card's memory to a file",
		Long: "Copy a Mifare or memory card to a file, which is raw unless --format names another\n" +
			"tool's. A Mifare Classic gives the usual .mfd, with the keys that worked in its\n" +
			"trailers. If a part of the card cannot be read, the rest goes to FILE.partial, and\n" +
			"FILE stays as it is.",
		Example: "  crtctl dump card.mfd\n  crtctl dump --keys site.keys --format nfc card.nfc\n  crtctl dump --code F0F0 card.bin",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			suggested := dumpfile.FormatSuggestedBy(args[0])
			if suggested != nil && !command.Flags().Changed("format") {
				job.warn(fmt.Sprintf("%s will be raw, whatever its name; --format %s writes that format", args[0], suggested.Name))
			}
			return job.run(args[0])
		},
	}
	job.addAccessFlags(command)
	formats := dumpfile.FormatNames()
	command.Flags().StringVar(&job.formatName, "format", dumpfile.Raw.Name, "the file's `format`: "+strings.Join(formats, ", "))
	command.Flags().BoolVarP(&job.force, "force", "f", false, "replace FILE, once the whole card has been read")
	_ = command.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp))
	return command
}

func (j *dumpJob) run(path string) error {
	format, err := dumpfile.FormatNamed(j.formatName)
	if err != nil {
		return drivers.ErrBadRequest.With("%v", err)
	}
	destination, err := dump.Prepare(path, format, j.force)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; choose another name, or replace it with --force", err)
	}
	if err != nil {
		return err
	}
	var image dump.Image
	err = j.withStorage(func(access dump.Access) error {
		if !format.Holds(j.card.Family()) {
			return dump.ErrWrongCard.With("the format %s cannot hold a %s; leave --format out for a raw dump", format.Name, j.card.Kind)
		}
		image, err = j.card.Read(access)
		return err
	})
	if err != nil {
		return err
	}
	saved, err := destination.Save(image)
	if err != nil {
		return err
	}
	return j.report(saved, format, image.Gaps)
}

func (j *dumpJob) report(saved dump.Saved, format *dumpfile.Format, gaps dump.Gaps) error {
	j.say("Saved %d bytes of a %s in %s", j.card.Size, j.card.Kind, saved.Path)
	switch {
	case saved.GapList != "":
		j.say("It lacks these bytes, as %s records:", saved.GapList)
	case len(gaps) > 0:
		j.say("It marks these bytes as unread:")
	}
	var err error
	if gaps.LackData() {
		err = dump.ErrIncomplete.With("parts of the card could not be read; the rest is in %s", saved.Path)
	}
	return j.finishWithGaps(map[string]any{"file": saved.Path, "format": format.Name, "size": j.card.Size}, gaps, err)
}
