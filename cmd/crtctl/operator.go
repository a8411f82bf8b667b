package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/selftest"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// operator is whoever is at the terminal during a selftest.
type operator struct {
	app    *app
	ctx    context.Context
	agrees bool // to every move, and is asked nothing
}

var _ selftest.Operator = (*operator)(nil)

func (o *operator) Allows(question string) bool {
	yes, _ := o.Ask(question)
	return yes || o.agrees
}

func (o *operator) Ask(question string) (yes, answered bool) {
	answer := o.await(func() string {
		yes, answered := o.app.ask(question)
		switch {
		case yes:
			return "yes"
		case answered:
			return "no"
		}
		return ""
	})
	return answer == "yes", answer != ""
}

func (o *operator) Choose(question string, choices []string) string {
	return o.await(func() string {
		for {
			fmt.Fprintf(os.Stderr, "%s [%s] ", text.Safe(question), strings.Join(choices, ", "))
			typed, err := o.app.stdin.ReadString('\n')
			if err != nil || !isTerminal(os.Stdin) {
				fmt.Fprintln(os.Stderr)
			}
			answer := strings.TrimSpace(typed)
			if answer == "" || slices.Contains(choices, answer) {
				return answer
			}
			if !isTerminal(os.Stdin) {
				return "" // A script would give the same answer again.
			}
		}
	})
}

// await returns the answer that read gets, or "" if the run is interrupted first.
func (o *operator) await(read func() string) string {
	if o.agrees || o.ctx.Err() != nil {
		return ""
	}
	answers := make(chan string, 1)
	go func() { answers <- read() }()
	select {
	case answer := <-answers:
		return answer
	case <-o.ctx.Done():
		return ""
	}
}

func (o *operator) Tell(instruction string) { tell("%s", instruction) }

func (o *operator) Show(step selftest.Step) {
	o.app.say("%-7s  %-20s  %s", step.Verdict, step.Name, step.Evidence)
}
