package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
)

func (a *app) watch() *cobra.Command {
	var count int
	var what pcscd.Watching
	command := &cobra.Command{
		Use:   "watch",
		Short: "Print cards as they come and go",
		Long: "Print how each slot stands, then a line for every card that comes or goes and for\n" +
			"every event of the record, until interrupted. With --json, each line is an object.\n" +
			"It goes on after a restart of pcscd.\n\n" +
			"--status adds the gate, the stacker, the bin and whether the reader answers.\n" +
			"On a reader without a control slot, it takes the card's slot for a moment each\n" +
			"time. So would the record, whose events therefore wait there until the card has\n" +
			"left the slot, unless --record is given.",
		Example: "  crtctl watch\n  crtctl watch --status 500ms\n  crtctl watch --json --count 1",
		Args:    cobra.ExactArgs(0),
		RunE: func(command *cobra.Command, _ []string) error {
			if count < 0 || what.StatusPeriod < 0 {
				return drivers.ErrBadRequest.With("--count and --status cannot be negative")
			}
			if !command.Flags().Changed("record") {
				what.Record = count == 0 // A script that waits for so many cards must not be ended by other lines.
				what.SpareCardSlots = true
			}
			return a.runWatch(command.Context(), what, count)
		},
	}
	flags := command.Flags()
	flags.IntVarP(&count, "count", "n", 0, "stop after this many changes; leaves the record out unless --record is given")
	flags.BoolVar(&what.Record, "record", false, "report the record's events at once; --record=false leaves them out")
	flags.DurationVar(&what.StatusPeriod, "status", 0, "also report changes of status, asking this often")
	return command
}

func (a *app) runWatch(ctx context.Context, what pcscd.Watching, count int) error {
	c, err := pcscd.Dial(0)
	if err != nil {
		return err
	}
	defer c.Close()
	readers, err := c.Matching(a.reader)
	if err != nil {
		return err
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	changes := 0
	c.Watch(ctx, readers, what, func(change pcscd.Change) bool {
		a.printChange(change)
		if !change.Initial {
			changes++
		}
		return count == 0 || changes < count
	})
	return nil
}

func (a *app) printChange(change pcscd.Change) {
	if a.json {
		a.printJSON(encode(change))
		return
	}
	a.say("%s  %s  %s", change.Time.Format("15:04:05.000"), change.Reader, describeChange(change))
}

func describeChange(change pcscd.Change) string {
	what := change.Event
	switch {
	case what == pcscd.StatusChange:
		return describeStatus(*change.Status)
	case what == pcscd.RecordEvent:
		return "event " + describeEvent(*change.Record)
	case what == pcscd.RecordMissed:
		return "the record has lost events, or has started afresh"
	case what == pcscd.Inserted && change.Initial:
		what = "present"
	case what == pcscd.Removed && change.Initial:
		what = "empty"
	}
	return fmt.Sprintf("slot %d %s  %v", change.Slot, what, change.ATR)
}

func describeEvent(event client.Event) string {
	words := []string{fmt.Sprint(event.Seq), string(event.Kind)}
	if event.Detail != "" {
		words = append(words, event.Detail)
	}
	if event.Cause != "" {
		words = append(words, "by "+event.Cause)
	}
	return strings.Join(words, " ")
}
