package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// verbs makes a subcommand of each verb. The handler judges its arguments.
func (a *app) verbs() []*cobra.Command {
	var commands []*cobra.Command
	for _, verb := range control.All {
		command := &cobra.Command{
			Use:               verb.Synopsis(),
			Short:             verb.Summary,
			Long:              helpOf(verb),
			Example:           "  crtctl " + strings.Join(verb.Examples, "\n  crtctl "),
			ValidArgsFunction: cobra.FixedCompletions(verb.Words, cobra.ShellCompDirectiveNoFileComp),
			RunE: func(_ *cobra.Command, args []string) error {
				return a.send(strings.Join(append([]string{verb.Name}, args...), " "))
			},
		}
		if verb.Args == "" {
			command.Args = cobra.ExactArgs(0)
		}
		commands = append(commands, command)
	}
	return commands
}

// helpOf names the models that have a verb, and its likely errors.
func helpOf(verb control.Verb) string {
	var products []string
	for _, model := range models.All {
		// Opening a driver does no I/O, so it needs no line.
		if verb.WorksOn(model.Open(nil, drivers.Config{})) {
			products = append(products, model.Product)
		}
	}
	help := fmt.Sprintf("%s.\n\nModels: %s\n\nLikely errors, with their exit codes:", verb.Summary, strings.Join(products, ", "))
	for _, word := range append(slices.Clone(verb.Errors), client.ErrBusy) {
		row := exitCodeOf(word)
		help += fmt.Sprintf("\n  %-17s %2d  %s", word, row.code, row.meaning)
	}
	return help
}

func (a *app) send(request string) error {
	return a.withReader(func(c *pcscd.Client, reader *pcscd.Reader) error {
		reply, err := c.Verb(reader, request)
		if reply != nil && a.json {
			a.printJSON(encode(reply))
		}
		if err != nil {
			return err
		}

		// These members call for more than being printed, whichever verb gave them.
		var notable struct {
			Online *bool
			Events *[]client.Event
		}
		if err := json.Unmarshal(reply, &notable); err != nil {
			return err
		}
		if notable.Events != nil && !a.json {
			return a.sayEvents(c, reader, reply)
		}
		a.sayObject("", reply)
		if notable.Online != nil && !*notable.Online {
			return drivers.ErrOffline.With("%v is offline; crtctl doctor says why", reader)
		}
		return nil
	})
}

// sayEvents prints the events of a reply, and asks for those that did not fit in it.
func (a *app) sayEvents(c *pcscd.Client, reader *pcscd.Reader, reply json.RawMessage) error {
	for {
		var page struct {
			Events []client.Event
			Missed bool
		}
		err := json.Unmarshal(reply, &page)
		if err != nil {
			return err
		}
		if page.Missed {
			tell("The record no longer has the events before these.")
		}
		if len(page.Events) == 0 {
			return nil
		}
		for _, event := range page.Events {
			a.say("%s  %s", event.Time.Local().Format(time.DateTime+".000"), describeEvent(event))
		}
		newest := page.Events[len(page.Events)-1]
		reply, err = c.Verb(reader, fmt.Sprint("events after=", newest.Seq))
		if err != nil {
			return err
		}
	}
}

// member is a name and its value in a JSON object.
type member struct {
	name  string
	value json.RawMessage
}

// membersOf keeps the order of an object, which has been parsed once already.
func membersOf(object json.RawMessage) []member {
	var members []member
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, _ = decoder.Token() // This is the opening brace.
	for decoder.More() {
		name, _ := decoder.Token()
		next := member{name: fmt.Sprint(name)}
		_ = decoder.Decode(&next.value)
		members = append(members, next)
	}
	return members
}

// sayObject prints a JSON object for a person, who needs neither "ok" nor the
// exact bytes of each text.
func (a *app) sayObject(indent string, object json.RawMessage) {
	for _, m := range membersOf(object) {
		switch {
		case m.name == "ok", strings.HasSuffix(m.name, "-hex"):
		case m.value[0] == '{':
			a.say("%s%s:", indent, m.name)
			a.sayObject(indent+"  ", m.value)
		case m.value[0] == '[':
			a.sayList(indent+m.name, m.value)
		default:
			a.say("%s%s: %s", indent, m.name, inOneLine(m.value))
		}
	}
}

func (a *app) sayList(name string, list json.RawMessage) {
	var values []json.RawMessage
	_ = json.Unmarshal(list, &values) // It has been parsed once already.
	var items []string
	for _, value := range values {
		items = append(items, inOneLine(value))
	}
	if name == "verbs" {
		a.say("%s: %s", name, strings.Join(items, " "))
		return
	}
	a.say("%s:", name)
	for i, item := range items {
		a.say("  %d: %s", i+1, item)
	}
}

func inOneLine(value json.RawMessage) string {
	switch value[0] {
	case 't':
		return "yes"
	case 'f':
		return "no"
	case 'n':
		return "-"
	case '"':
		var text string
		_ = json.Unmarshal(value, &text) // It has been parsed once already.
		return text
	case '{':
		var parts []string
		for _, m := range membersOf(value) {
			parts = append(parts, inOneLine(m.value))
		}
		return strings.Join(parts, "  ")
	}
	return string(value)
}
