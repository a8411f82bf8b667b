package main

import (
	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/doctor"
)

func (a *app) doctor() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Say why a reader does not show, and how to fix it",
		Long: "Check pcscd, its configuration, the ports and the readers, and give the fix for\n" +
			"each problem. It changes nothing, and leaves a port that is in use alone; so to\n" +
			"find a wrong model, rate or address, stop pcscd first. As root, it can name any\n" +
			"process that holds a port.",
		Example: "  sudo crtctl doctor\n  crtctl doctor --config-dir ./reader.conf.d --json",
		Args:    cobra.ExactArgs(0),
		RunE:    func(*cobra.Command, []string) error { return a.runDoctor(dir) },
	}
	registerConfigDir(command, &dir)
	return command
}

func (a *app) runDoctor(dir string) error {
	var findings []doctor.Finding
	problems := 0
	doctor.Examine(dir, doctor.AskDaemon(), func(f doctor.Finding) {
		findings = append(findings, f)
		a.sayFinding(f)
		if f.Level == doctor.Problem {
			problems++
		}
	})
	var err error
	if problems > 0 {
		err = errProblems.With("problems found: %d", problems)
	}
	return a.finish(map[string]any{"findings": findings}, err)
}

func (a *app) sayFinding(f doctor.Finding) {
	if f.Place != "" {
		f.Message = f.Place + ": " + f.Message
	}
	a.say("%-8s %s", f.Level, f.Message)
	if f.Fix != "" {
		a.say("    fix: %s", f.Fix)
	}
}
