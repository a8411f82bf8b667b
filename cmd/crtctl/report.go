package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/report"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/safefile"
)

// timeInName is the form of the time in the name of a file that crtctl makes up.
const timeInName = "20060102-150405"

func (a *app) report() *cobra.Command {
	var dir, output string
	command := &cobra.Command{
		Use:   "report",
		Short: "Write one file for a support case",
		Long: "Write one JSON file with the versions, the entries, what doctor finds, and each\n" +
			"reader's status, counts, recent events and last frames. It holds no key, PIN,\n" +
			"track or data of a card, though the frames can show the UID and ATR of the last\n" +
			"cards. Nothing is sent anywhere.",
		Example: "  sudo crtctl report\n  crtctl report --output kiosk-17.json",
		Args:    cobra.ExactArgs(0),
		RunE:    func(*cobra.Command, []string) error { return a.runReport(dir, output) },
	}
	registerConfigDir(command, &dir)
	command.Flags().StringVarP(&output, "output", "o", "", "the report's `file` (default: ifd-crt-report-DATE-TIME.json)")
	return command
}

func (a *app) runReport(dir, output string) error {
	if output == "" {
		output = "ifd-crt-report-" + time.Now().Format(timeInName) + ".json"
	}
	file, err := safefile.Prepare(output, 0o644, false)
	if err != nil {
		return err
	}
	contents, err := report.Gather(dir, a.wait).Bytes()
	if err != nil {
		return err
	}
	if err := file.Commit(contents); err != nil {
		return err
	}
	a.say("The report is in %s", output)
	return a.finish(map[string]any{"report": output}, nil)
}
