package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/client"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// verbs makes a subcommand of each verb. The handler judges its arguments.
func (a *app) verbs() (commands []*cobra.Command) {
	for _, v := range control.All {
		command := &cobra.Command{
			Use:               strings.TrimSpace(v.Name + " " + v.Args),
			Short:             v.Summary,
			Example:           "  crtctl " + strings.Join(v.Examples, "\n  crtctl "),
			ValidArgsFunction: cobra.FixedCompletions(v.Words, cobra.ShellCompDirectiveNoFileComp),
			RunE: func(_ *cobra.Command, args []string) error {
				return a.send(strings.Join(append([]string{v.Name}, args...), " "))
			},
		}
		if v.Args == "" {
			command.Args = cobra.ExactArgs(0)
		}
		commands = append(commands, command)
	}
	return commands
}

func (a *app) send(request string) error {
	return a.withReader(func(c *client.Client, reader *client.Reader) error {
		reply, err := c.Verb(reader, request)
		if reply != nil && a.json {
			a.printJSON(encode(reply))
		}
		if err != nil {
			return err
		}
		a.sayObject("", reply)
		if status := (client.Status{Online: true}); json.Unmarshal(reply, &status) == nil && !status.Online {
			return drivers.ErrOffline.With("%v does not answer; crtctl doctor says why", reader)
		}
		return nil
	})
}

// sayObject prints a JSON object's members in the handler's order.
func (a *app) sayObject(indent string, object json.RawMessage) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, _ = decoder.Token() // the brace; the whole has been parsed once already
	for decoder.More() {
		name, _ := decoder.Token()
		var value json.RawMessage
		_ = decoder.Decode(&value)
		var list []json.RawMessage
		switch {
		case name == "ok" && indent == "":
		case strings.HasSuffix(fmt.Sprint(name), "-hex"): // The exact bytes of a text are for programs.
		case value[0] == '{':
			a.say("%s%s:", indent, name)
			a.sayObject(indent+"  ", value)
		case value[0] == '[' && json.Unmarshal(value, &list) == nil:
			a.sayList(fmt.Sprint(indent, name), list)
		default:
			a.say("%s%s: %s", indent, name, scalar(value))
		}
	}
}

func (a *app) sayList(name string, list []json.RawMessage) {
	var items []string
	for _, item := range list {
		items = append(items, scalar(item))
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

func scalar(value json.RawMessage) string {
	if word, fixed := map[string]string{"true": "yes", "false": "no", "null": "-"}[string(value)]; fixed {
		return word
	}
	s := string(value)
	_ = json.Unmarshal(value, &s) // a number stays as it is
	return s
}
