package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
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
}

func (a *app) selftest() *cobra.Command {
	var f selftestFlags
	command := &cobra.Command{
		Use:   "selftest [DEVICENAME]",
		Short: "Walk a reader through what it supports, and save a transcript",
		Long: "Walk a reader through what it supports, on its port, with pcscd stopped. It asks\n" +
			"before anything moves, and writes to no card. The transcript has every frame,\n" +
			"with keys, card data and tracks masked; send it to the project, whose tests\n" +
			"replay it against the driver. Without a DEVICENAME, it takes the configured reader.",
		Example: "  sudo crtctl selftest\n  crtctl selftest /dev/ttyUSB0:crt591:addr=0 --output first.transcript",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			name, err := a.deviceToTest(f.dir, args)
			if err != nil {
				return err
			}
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			context.AfterFunc(ctx, stop) // a second signal ends it at once
			return a.runSelftest(ctx, f, name)
		},
	}
	registerConfigDir(command, &f.dir)
	command.Flags().StringVarP(&f.output, "output", "o", "", "the transcript's `file` (default: MODEL-DATE-TIME.transcript)")
	command.Flags().BoolVarP(&f.yes, "yes", "y", false, "agree to every move, and ask nothing")
	command.Flags().DurationVar(&f.cardWait, "card-wait", 30*time.Second, "how long to wait for a card")
	return command
}

func (a *app) deviceToTest(dir string, args []string) (string, error) {
	if len(args) == 1 {
		return args[0], nil
	}
	config, _ := readerconf.Load(dir) // a folder that is missing has no entries
	entries := config.Ours()
	if i := slices.IndexFunc(entries, func(e readerconf.Entry) bool { return strings.EqualFold(e.Name, a.reader) }); i >= 0 {
		return entries[i].Device, nil
	}
	var names []string
	entries = slices.DeleteFunc(entries, func(e readerconf.Entry) bool {
		names = append(names, fmt.Sprintf("%q", e.Name))
		return !strings.HasPrefix(strings.ToLower(e.Name), strings.ToLower(a.reader))
	})
	switch {
	case len(names) == 0:
		return "", client.ErrNoReader.With("%s has no reader for ifd-crt; give a DEVICENAME, which crtctl probe PORT prints", dir)
	case len(entries) == 0:
		return "", client.ErrNoReader.With("no entry's name begins with %q: there are %s", a.reader, strings.Join(names, ", "))
	case len(entries) > 1:
		return "", client.ErrSeveralReaders.With("name one reader with --reader: there are %s", strings.Join(names, ", "))
	}
	return entries[0].Device, nil
}

func (a *app) runSelftest(ctx context.Context, f selftestFlags, name string) error {
	device, err := devicename.Parse(name)
	if err != nil {
		return drivers.ErrBadRequest.With("%s: %v", name, err)
	}
	if f.output == "" {
		f.output = device.Model.Name + time.Now().Format("-20060102-150405") + ".transcript"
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

	person := &operator{app: a, ctx: ctx, agrees: f.yes}
	record, err := selftest.Test{
		Device: device, Options: readerconf.Entry{Device: name}.Options(), Open: port.Opener,
		Origin: originOf(device.Path), Operator: person, CardWait: f.cardWait,
	}.Run(ctx)
	if saveErr := file.Commit(record.Bytes()); saveErr != nil {
		return saveErr
	}
	a.say("The transcript is in %s", f.output)
	if err == nil && slices.ContainsFunc(person.steps, func(s selftest.Step) bool { return s.Verdict == selftest.Failed }) {
		err = errProblems.With("some steps failed; please send the transcript to the project")
	} else if err == nil && ctx.Err() != nil {
		err = errFailed.With("interrupted")
	}
	return a.finish(map[string]any{"transcript": f.output, "steps": person.steps}, err)
}

// originOf takes a pseudo-terminal for the simulator's.
func originOf(path string) string {
	if device, _ := filepath.EvalSymlinks(path); strings.HasPrefix(device, "/dev/pts/") {
		return transcript.Simulator
	}
	return transcript.Hardware
}

// operator is whoever is at the terminal.
type operator struct {
	*app
	ctx    context.Context
	agrees bool
	steps  []selftest.Step
}

func (o *operator) Allows(question string) bool {
	yes, _ := o.Saw(question)
	return yes || o.agrees
}

func (o *operator) Saw(question string) (yes, answered bool) {
	if o.agrees || o.ctx.Err() != nil {
		return false, false
	}
	reply := make(chan [2]bool, 1)
	go func() {
		yes, answered := o.ask(question)
		reply <- [2]bool{yes, answered}
	}()
	select {
	case r := <-reply:
		return r[0], r[1]
	case <-o.ctx.Done():
		return false, false
	}
}

func (o *operator) Tell(instruction string) { tell("%s", instruction) }

func (o *operator) Show(step selftest.Step) {
	o.steps = append(o.steps, step)
	o.say("%-7s  %-20s  %s", step.Verdict, step.Name, step.Evidence)
}
