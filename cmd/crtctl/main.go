// Command crtctl runs, sets up and examines the readers that ifd-crt drives.
package main

import (
	"bufio"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/manpage"
	"github.com/ifd-crt/ifd-crt/internal/slots"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// app is what all subcommands share.
type app struct {
	json   bool
	reader string
	wait   time.Duration

	stdin    *bufio.Reader
	reported bool // the JSON result has been printed
}

func main() {
	a := &app{stdin: bufio.NewReader(os.Stdin)}
	root := a.root()
	root.SetOut(stdout)
	command, err := root.ExecuteContextC(stdout.context)
	failed, ran := errors.AsType[runError](err)
	switch {
	case ran:
		err = failed.error
	case err != nil && !errors.Is(err, stdout.failure()):
		// cobra turned the command line down, perhaps before it came to --json.
		a.json = a.json || slices.Contains(os.Args, "--json")
		err = drivers.ErrBadRequest.With("%s; see %s --help", oneLine(err.Error()), command.CommandPath())
	}
	os.Exit(a.conclude(err))
}

// runError is an error of a subcommand that got as far as running.
type runError struct{ error }

const (
	groupVerbs = "verbs"
	groupCards = "cards"
	groupSetup = "setup"
)

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "crtctl",
		Short: "Run, set up and examine Creator and Vguang kiosk card readers",
		Long: "crtctl runs, sets up and examines the readers that ifd-crt drives: the Creator\n" +
			"CRT-310, CRT-571, CRT-591 and CRT-711, and the Vguang CR08.",
		Example:       "  sudo crtctl setup /dev/ttyUSB0\n  crtctl dispense && crtctl apdu FFCA000000 && crtctl eject\n  crtctl doctor",
		Version:       version.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	flags := root.PersistentFlags()
	flags.BoolVar(&a.json, "json", false, "print the result as JSON")
	flags.StringVarP(&a.reader, "reader", "r", "", "the reader's `name`, the start of it, or its number; needed if there are several")
	flags.DurationVar(&a.wait, "wait", 2*time.Second, "how long to wait for a reader that another program holds")
	_ = root.RegisterFlagCompletionFunc("reader", completeReaders)

	cobra.EnableCommandSorting = false
	for _, group := range []struct {
		id, title string
		commands  []*cobra.Command
	}{
		{groupCards, "Readers and cards:", []*cobra.Command{a.list(), a.watch(), a.accept(), a.present(), a.metrics(), a.apdu(), a.dump(), a.restore()}},
		{groupVerbs, "Verbs:", a.verbs()},
		{groupSetup, "Installation:", []*cobra.Command{a.probe(), a.setup(), a.doctor(), a.report(), a.selftest()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.id, Title: group.title})
		for _, command := range group.commands {
			command.GroupID = group.id
			root.AddCommand(markRun(command))
		}
	}
	root.AddCommand(markRun(manpage.Command()), &cobra.Command{Use: "exit-codes", Short: "What the exit codes mean", Long: describeExitCodes()})
	return root
}

func markRun(command *cobra.Command) *cobra.Command {
	run := command.RunE
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := run(command, args); err != nil {
			return runError{err}
		}
		return nil
	}
	return command
}

// withReader runs use on the reader that --reader means.
func (a *app) withReader(use func(*pcscd.Client, *pcscd.Reader) error) error {
	c, err := pcscd.Dial(a.wait)
	if err != nil {
		return err
	}
	defer c.Close()
	reader, err := c.Choose(a.reader)
	if err != nil {
		return err
	}
	return use(c, reader)
}

// withCard runs use on a card that no other program can reach meanwhile.
func (a *app) withCard(slot int, use func(*pcscd.Card) error) error {
	return a.withReader(func(c *pcscd.Client, reader *pcscd.Reader) error {
		if slot == 0 { // unless --reader is the full name of another
			slot = max(0, slices.IndexFunc(reader.Slots, func(s slots.Slot) bool { return s.Name == a.reader }))
		}
		card, err := c.Card(reader, slot)
		if err != nil {
			return err
		}
		defer card.Close()
		return use(card)
	})
}

func completeReaders(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	if c, err := pcscd.Dial(0); err == nil {
		defer c.Close()
		readers, _ := c.Matching("")
		for _, r := range readers {
			names = append(names, r.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
