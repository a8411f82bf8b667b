package main

import (
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/doctor"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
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
		RunE: func(*cobra.Command, []string) error {
			var findings []doctor.Finding
			var err error
			problems := 0
			doctor.Examine(dir, askDaemon(), func(f doctor.Finding) {
				findings = append(findings, f)
				a.sayFinding(f)
				if f.Level == doctor.Problem {
					problems++
					err = errProblems.With("problems found: %d", problems)
				}
			})
			return a.finish(map[string]any{"findings": findings}, err)
		},
	}
	registerConfigDir(command, &dir)
	return command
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

func askDaemon() doctor.Daemon {
	daemon := doctor.Daemon{About: doctor.AboutPcscd()}
	c, err := pcscd.Dial(0)
	var readers []*pcscd.Reader
	if err == nil {
		defer c.Close()
		readers, err = c.Readers()
	}
	daemon.Denied = errors.Is(err, client.ErrDenied)
	daemon.Running = err == nil || daemon.Denied
	for _, r := range readers {
		live := doctor.Live{Name: r.Name, Slots: len(r.Slots), Foreign: r.Model == nil && !r.Unknown}
		status, err := c.Status(r)
		live.Busy, live.Online, live.Message = err != nil, status.Online, status.Message
		var info struct{ Port string }
		if reply, err := c.Verb(r, "info"); err == nil && json.Unmarshal(reply, &info) == nil {
			live.Port = info.Port
		}
		daemon.Readers = append(daemon.Readers, live)
	}
	return daemon
}
