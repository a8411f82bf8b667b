// Crtsim simulates a CRT-310, CRT-571, CRT-591, CRT-711 or CR08 on a pty.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/internal/manpage"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

func main() {
	// As a background job, reading the terminal must fail rather than stop us.
	signal.Ignore(syscall.SIGTTIN, syscall.SIGPIPE)
	// With one processor, Go would hand it to another thread whenever the line waits.
	runtime.GOMAXPROCS(2)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	err := newCommand().ExecuteContext(ctx)
	stop()
	if status, ok := errors.AsType[exitError](err); ok {
		os.Exit(int(status))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "crtsim:", err)
		os.Exit(1)
	}
}

const examples = `  crtsim crt591 --link /tmp/kiosk --card cpu
  crtsim crt591 --stack "20 cpu" -- ./my-kiosk-tests
  crtsim crt591 --stack "50 mifare1k" --motion-time 400ms --pace
  crtsim crt310 --sam cpu --sam cpu-t1 --baud 38400
  crtsim crt591 crt711 --addr 0,3
  crtsim crt571 --variant no-card-module --latency 200ms --echo
  crtsim cr08 --pushed --number-format decimal --card "mifare1k uid=04A1B2C3"
  crtsim crt310 --card "vpcd port=35963"`

func newCommand() *cobra.Command {
	var f flags
	cmd := &cobra.Command{
		Use:               "crtsim MODEL... [flags] [-- PROGRAM [ARGUMENT...]]",
		Short:             "Simulate a serial card reader on a pty",
		Long:              longHelp(),
		Example:           examples,
		Version:           version.Version,
		SilenceUsage:      true,
		SilenceErrors:     true,
		Args:              needsModel,
		ValidArgsFunction: cobra.FixedCompletions(modelNames(), cobra.ShellCompDirectiveNoFileComp),
		RunE: func(cmd *cobra.Command, args []string) error {
			s := session{flags: &f, in: cmd.InOrStdin(), out: cmd.OutOrStdout(), errOut: cmd.ErrOrStderr()}
			s.models, s.command = splitArguments(cmd, args)
			return s.run(cmd.Context())
		},
	}
	f.register(cmd)
	cmd.AddCommand(doCommand(), manpage.Command())
	return cmd
}

// splitArguments parts the models from the program to run. A "--" that comes
// before any model only ends the flags.
func splitArguments(cmd *cobra.Command, args []string) (models, command []string) {
	dash := cmd.ArgsLenAtDash()
	if dash <= 0 {
		return args, nil
	}
	return args[:dash], args[dash:]
}

func needsModel(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("name a model: %s (see crtsim --help)", strings.Join(modelNames(), ", "))
	}
	return nil
}

func modelNames() (names []string) {
	for _, m := range sim.AllModels() {
		names = append(names, string(m))
	}
	return names
}

func longHelp() string {
	var b strings.Builder
	fmt.Fprintf(&b, `crtsim plays a reader on a pty, and prints the reader.conf entry for it.
MODEL is one of %s. Several CRT-571, CRT-591 and
CRT-711 units can share the line. It runs until "quit", SIGINT or SIGTERM.

With a PROGRAM after "--", it starts a private pcscd, runs the program against
that, and ends with the program's exit status. The program can send the
commands below with "crtsim do".

Otherwise it reads commands from standard input, and answers each with one
line that starts with "ok" or "error", or with --json is an object:
`, strings.Join(modelNames(), ", "))
	row := func(name, summary string) { fmt.Fprintf(&b, "  %-29s %s\n", name, summary) }
	for _, c := range commands() {
		row(c.usage(), c.summary)
	}
	b.WriteString("\n" + strings.Replace(faultSyntax, ", late", ",\nlate", 1) + ".\n")
	b.WriteString("\nA CARD is a kind, or several joined by +, and key=value options:\n")
	for _, h := range card.Kinds() {
		row(h.Name, h.Summary)
	}
	b.WriteString("\n")
	for _, h := range card.Options() {
		row(h.Name+"=", h.Summary)
	}
	b.WriteString("\nVariants:\n")
	for _, v := range sim.Variants() {
		row(v.Name, v.Description)
	}
	b.WriteString("\nGuesses, and what a reader does that contradicts them:\n")
	for _, g := range sim.Guesses() {
		row(string(g.Name), g.Contrary)
	}
	b.WriteString("\nFor shell completion, see crtsim completion --help.")
	return b.String()
}
