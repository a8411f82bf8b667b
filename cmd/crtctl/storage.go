package main

import (
	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/keylist"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// storageJob is what dump and restore have in common.
type storageJob struct {
	*app
	keyFiles, codes []string // as the flags give them

	card     *dump.Card // once withStorage has found it
	bar      progress
	warnings []string
}

func (j *storageJob) addAccessFlags(command *cobra.Command) {
	command.Flags().StringArrayVarP(&j.keyFiles, "keys", "k", nil, "a `file` of Mifare keys: a list, a table, a Proxmark's key file, or a dump")
	command.Flags().StringArrayVar(&j.codes, "code", nil, "a contact card's `code`: HEX, N=HEX or FIRST-LAST=HEX; a wrong one costs a try")
}

// warn tells the user at once, and keeps the message for the JSON result.
func (j *storageJob) warn(message string) {
	j.bar.clear()
	tell("crtctl: warning: %s", message)
	j.warnings = append(j.warnings, message)
}

func (j *storageJob) readAccess() (dump.Access, error) {
	codes, err := dump.ParseCodes(j.codes)
	if err != nil {
		return dump.Access{}, err
	}
	access := dump.Access{Codes: codes}
	for _, path := range j.keyFiles {
		list, err := keylist.Read(path)
		if err != nil {
			return dump.Access{}, drivers.ErrBadRequest.With("%v", err)
		}
		if list.Doubts != nil {
			j.warn(list.Doubts.Error())
		}
		access.Keys = append(access.Keys, list.Keys...)
	}
	return access, nil
}

// withStorage reads the keys and codes, finds the card, and then runs use.
func (j *storageJob) withStorage(use func(dump.Access) error) error {
	access, err := j.readAccess()
	if err != nil {
		return err
	}
	return j.withCard(0, func(connection *pcscd.Card) error {
		j.card, err = dump.Identify(connection)
		if err != nil {
			return err
		}
		defer connection.Lock()
		defer j.bar.clear()
		j.card.Progress = j.bar.show
		j.card.Warn = j.warn
		return use(access)
	})
}

// finishWithGaps ends the result with the gaps, and with what both commands' JSON has.
func (j *storageJob) finishWithGaps(details map[string]any, gaps dump.Gaps, err error) error {
	for _, gap := range gaps {
		j.say("  %v", gap)
	}
	details["card"] = j.card.Kind
	details["gaps"] = append(dump.Gaps{}, gaps...) // JSON then has [], and not null.
	if len(j.warnings) > 0 {
		details["warnings"] = j.warnings
	}
	return j.finish(details, err)
}
