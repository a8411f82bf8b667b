package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/safefile"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/selftest"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

type selftestFlags struct {
	dir, output string
	yes         bool
	cardWait    time.Duration
	spareCards  int
}

func (a *app) selftest() *cobra.Command {
	var f selftestFlags
	command := &cobra.Command{
		Use:   "selftest [DEVICENAME]",
		Short: "Walk a reader through what it supports, judge the driver's guesses, and save a transcript",
		Long: "Walk a reader through what it supports, on its port, with pcscd stopped. It asks\n" +
			"before anything moves, and powers a SAM socket only at a voltage that you name.\n" +
			"It writes to no card unless you agree to the trials, which take spare cards. It\n" +
			"ends with a verdict on each guess that the driver rests on, and the DEVICENAME\n" +
			"that suits the unit. The transcript has every frame, with keys, card data and\n" +
			"tracks masked; send it to the project, whose tests replay it against the driver.\n" +
			"Without a DEVICENAME, it takes the configured reader.",
		Example: "  sudo crtctl selftest\n  crtctl selftest /dev/ttyUSB0:crt591:addr=0 --output first.transcript",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			name, err := a.deviceToTest(f.dir, args)
			if err != nil {
				return err
			}
			ctx, stop := interruptible(command.Context())
			defer stop()
			return a.runSelftest(ctx, f, name)
		},
	}
	registerConfigDir(command, &f.dir)
	flags := command.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "the transcript's `file` (default: MODEL-DATE-TIME.transcript)")
	flags.BoolVarP(&f.yes, "yes", "y", false, "agree to every move, and ask nothing; this alone powers no SAM and runs no trial")
	flags.DurationVar(&f.cardWait, "card-wait", 30*time.Second, "how long to wait for a card")
	flags.IntVar(&f.spareCards, "spare-cards", 0, "agree to the trials on this `number` of cards, which may be changed for good")
	return command
}

// deviceToTest returns the DEVICENAME that was given, or that of the entry that --reader means.
func (a *app) deviceToTest(dir string, args []string) (string, error) {
	if len(args) == 1 {
		return args[0], nil
	}
	config, _ := readerconf.Load(dir) // A folder that is missing has no entries.
	var names []string
	var matches []readerconf.Entry
	for _, entry := range config.Ours() {
		if strings.EqualFold(entry.Name, a.reader) {
			return entry.Device, nil
		}
		names = append(names, fmt.Sprintf("%q", entry.Name))
		if strings.HasPrefix(strings.ToLower(entry.Name), strings.ToLower(a.reader)) {
			matches = append(matches, entry)
		}
	}
	switch {
	case len(names) == 0:
		return "", client.ErrNoReader.With("%s has no reader for ifd-crt; give a DEVICENAME, which crtctl probe PORT prints", dir)
	case len(matches) == 0:
		return "", client.ErrNoReader.With("no entry's name begins with %q: there are %s", a.reader, strings.Join(names, ", "))
	case len(matches) > 1:
		return "", client.ErrSeveralReaders.With("name one reader with --reader: there are %s", strings.Join(names, ", "))
	}
	return matches[0].Device, nil
}

func (a *app) runSelftest(ctx context.Context, f selftestFlags, name string) error {
	device, err := devicename.Parse(name)
	if err != nil {
		return drivers.ErrBadRequest.With("%s: %v", name, err)
	}
	if f.spareCards < 0 {
		return drivers.ErrBadRequest.With("--spare-cards cannot be negative")
	}
	if f.output == "" {
		f.output = device.Model.Name + "-" + time.Now().Format(timeInName) + ".transcript"
	}
	file, err := safefile.Prepare(f.output, 0o644, false)
	if err != nil {
		return err
	}
	port, err := probe.Open(device.Path, device.RS485)
	if err != nil {
		return err
	}
	defer port.Close()

	test := selftest.Test{
		DeviceName: name,
		Open:       port.Opener,
		Origin:     originOf(device.Path),
		Operator:   &operator{app: a, ctx: ctx, agrees: f.yes},
		CardWait:   f.cardWait,
		SpareCards: f.spareCards,
	}
	result, err := test.Run(ctx)
	if result.Transcript == nil {
		return err
	}
	a.sayGuesses(result.Guesses, err == nil)
	if err == nil {
		a.say("This suits the unit: DEVICENAME %s", readerconf.Quote(result.DeviceName))
		err = outcomeOfRun(ctx, result)
	}
	if err := file.Commit(result.Transcript.Bytes()); err != nil {
		return err
	}
	a.say("The transcript is in %s", f.output)
	return a.finish(map[string]any{
		"transcript": f.output,
		"steps":      result.Steps,
		"guesses":    result.Guesses,
		"devicename": result.DeviceName,
	}, err)
}

// sayGuesses leaves out those that were not tried if the reader was never reached.
func (a *app) sayGuesses(guesses []selftest.Judgement, reached bool) {
	a.say("")
	for _, g := range guesses {
		if reached || g.Verdict != selftest.NotTried {
			a.say("%-12s  %-26s  %s", strings.ReplaceAll(string(g.Verdict), "-", " "), g.Name, g.Evidence)
		}
	}
	a.say("")
}

func outcomeOfRun(ctx context.Context, result selftest.Result) error {
	for _, g := range result.Guesses {
		if g.Grave && g.Verdict == selftest.Contradicted {
			return errProblems.With("the guess %s is wrong, so this unit is not safe with the driver; please send the transcript to the project", g.Name)
		}
	}
	if slices.ContainsFunc(result.Steps, func(s selftest.Step) bool { return s.Verdict == selftest.Failed }) {
		return errProblems.With("some steps failed; please send the transcript to the project")
	}
	if ctx.Err() != nil {
		return errFailed.With("interrupted")
	}
	return nil
}

// originOf takes a pseudo-terminal for the simulator's. What lies behind a
// device server cannot be told, and is taken for hardware.
func originOf(path string) string {
	device, _ := filepath.EvalSymlinks(path)
	if strings.HasPrefix(device, "/dev/pts/") {
		return transcript.Simulator
	}
	return transcript.Hardware
}
