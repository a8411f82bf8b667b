package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// console carries out typed commands.
type console struct {
	bus       *sim.Bus
	reader    *sim.Reader // the unit that commands go to
	inHand    *card.Card  // the card that came out last
	outside   []*card.Card
	fault     *sim.Injection
	refusals  []func() // each ends one that was ordered with "always"
	json      bool
	done      bool
	quitAtEOF bool
}

type command struct {
	name, arguments, summary string
	run                      func(c *console, arguments string) (reply, error)
}

func (c command) usage() string { return strings.TrimSpace(c.name + " " + c.arguments) }

// errUsage makes the console show how the command is written.
var errUsage = errors.New("usage")

func commands() []command {
	return []command{
		{"insert", "[CARD]", "offer a card at the front; by default the one that came out last", (*console).insert},
		{"insert-rear", "[CARD]", "push a card into the rear of a CRT-310", (*console).insertRear},
		{"place", "POSITION [CARD]", "put a card straight at antenna, contacts, gate, mouth, rear or channel", (*console).place},
		{"take", "", "take the card from the gate, as a customer does", (*console).take},
		{"remove", "", "pull the card out from wherever it is", (*console).remove},
		{"swap", "[CARD]", "replace the card without the reader noticing", (*console).swap},
		{"stack", "N [CARD]", "add N cards to a dispenser's stacker", (*console).stack},
		{"sam", "N [CARD|none]", "fill or empty SAM socket N", (*console).sam},
		{"empty-bin", "", "take the captured cards out", (*console).emptyBin},
		{"list", "bin|handed-out|stacker", "name the cards there, oldest first", (*console).list},
		{"jam", "[clear]", "jam the next card that moves, or free it", (*console).jam},
		{"misread", "TRACK CODE", "fail a CRT-310's next read of a track, with E1 to E4", (*console).misread},
		{"power", "on|off", "switch the reader's supply", (*console).power},
		{"power-cycle", "", "restart the reader; cards stay put", (*console).powerCycle},
		{"unplug", "", "take the pty away", (*console).unplug},
		{"plug", "", "bring a new pty, under the same link", (*console).plug},
		{"fault", "[FAULT [on CM[PM]]|off]", "damage the next exchange that is not a poll, or say whether it happened", (*console).injectFault},
		{"refuse", "CODE [always] [on CM[PM]]|off", "fail the next command that is not a poll, with a vendor's error code", (*console).refuse},
		{"status", "", "say where the cards are", (*console).status},
		{"counts", "[reset]", "say what the unit and its card have done", (*console).counts},
		{"unit", "ADDRESS", "send later commands to another unit of the line", (*console).unit},
		{"help", "[COMMAND]", "list the commands, or explain one", (*console).help},
		{"quit", "", "stop", (*console).quit},
	}
}

func newConsole(bus *sim.Bus) *console { return &console{bus: bus, reader: bus.Reader(0)} }

// close frees the sockets first, which ends any wait for an outside card.
func (c *console) close() {
	for _, held := range c.outside {
		held.Close()
	}
	c.bus.Close()
}

// converse answers commands until quit or the end of ctx. Unless asked, it
// outlasts the end of the input, since the reader may be running as a service.
func (c *console) converse(ctx context.Context, in io.Reader, out io.Writer) {
	lines := make(chan string)
	finished := make(chan struct{})
	defer close(finished)
	go func() {
		input := bufio.NewReader(in)
		for {
			line, err := input.ReadString('\n')
			select {
			case lines <- line:
			case <-finished:
				return
			}
			if err != nil {
				break
			}
		}
		if c.quitAtEOF {
			close(lines)
		}
	}()
	for !c.done {
		select {
		case <-ctx.Done():
			return
		case line, open := <-lines:
			if !open {
				return
			}
			line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
			if line != "" && !strings.HasPrefix(line, "#") {
				fmt.Fprintln(out, c.answer(line))
			}
		}
	}
}

// answer carries out a command, and returns the one line that answers it.
func (c *console) answer(line string) string {
	result, err := c.execute(line)
	if c.json {
		return jsonLine(result, err)
	}
	return textLine(result, err)
}

func (c *console) execute(line string) (reply, error) {
	name, arguments := cutWord(line)
	cmd, err := findCommand(name)
	if err != nil {
		return reply{}, err
	}
	result, err := reply{}, errUsage
	if cmd.arguments != "" || arguments == "" {
		result, err = cmd.run(c, arguments)
	}
	if errors.Is(err, errUsage) {
		return reply{}, fmt.Errorf("%w: %s", err, cmd.usage())
	}
	return result, err
}

// cutWord returns the first word, in lower case, and the rest as it was typed.
func cutWord(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		text, rest = text[:i], strings.TrimSpace(text[i:])
	}
	return strings.ToLower(text), rest
}

func findCommand(name string) (command, error) {
	all := commands()
	i := slices.IndexFunc(all, func(c command) bool { return c.name == name })
	if i < 0 {
		return command{}, fmt.Errorf("unknown command %q: use one of %s", name, commandNames())
	}
	return all[i], nil
}

func commandNames() string {
	var names []string
	for _, c := range commands() {
		names = append(names, c.name)
	}
	return strings.Join(names, ", ")
}

func (c *console) help(name string) (reply, error) {
	if name == "" {
		return say(`%s; "help COMMAND" says more, and crtsim --help lists the cards`, commandNames()), nil
	}
	cmd, err := findCommand(strings.ToLower(name))
	if err != nil {
		return reply{}, err
	}
	if cmd.name == "fault" {
		cmd.summary += "; " + faultSyntax
	}
	return say("%s: %s", cmd.usage(), cmd.summary), nil
}

func (c *console) quit(string) (reply, error) {
	c.done = true
	return reply{}, nil
}
