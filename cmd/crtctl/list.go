package main

import (
	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

type listedReader struct {
	Number int            `json:"number"`
	Name   string         `json:"name"`
	Model  string         `json:"model,omitempty"`
	Status *client.Status `json:"status,omitempty"`
	Slots  []listedSlot   `json:"slots"`
}

type listedSlot struct {
	Name string   `json:"name"`
	Card string   `json:"card"`
	Use  string   `json:"use"`
	ATR  text.Hex `json:"atr,omitempty"`
}

type listing struct {
	Readers []listedReader `json:"readers"`
	Others  []string       `json:"others"`
}

func (a *app) list() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the readers, their slots and their cards",
		Example: "  crtctl list\n  crtctl list --json",
		Args:    cobra.ExactArgs(0),
		RunE:    func(*cobra.Command, []string) error { return a.runList() },
	}
}

func (a *app) runList() error {
	c, err := pcscd.Dial(0) // There is no wait: a reader that is in use is listed as such.
	if err != nil {
		return err
	}
	defer c.Close()
	var readers []*pcscd.Reader
	if a.reader == "" {
		readers, err = c.Readers()
	} else {
		readers, err = c.Matching(a.reader)
	}
	if err != nil {
		return err
	}

	result := listing{Readers: []listedReader{}, Others: []string{}}
	for _, r := range readers {
		if r.IsForeign() {
			result.Others = append(result.Others, r.Name)
		} else {
			result.Readers = append(result.Readers, a.listReader(c, r))
		}
	}
	for _, name := range result.Others {
		a.say("-  %s: another driver's", name)
	}
	if len(result.Readers) == 0 {
		err = client.ErrNoReader.With("pcscd has no reader that ifd-crt drives; crtctl doctor says why")
	}
	return a.finish(result, err)
}

func (a *app) listReader(c *pcscd.Client, r *pcscd.Reader) listedReader {
	listed := listedReader{Number: r.Number, Name: r.Name}
	summary := "in use, so it cannot be asked what it is"
	if r.Model != nil {
		listed.Model = r.Model.Name
		summary = r.Model.Vendor + " " + r.Model.Product
	}
	if status, err := c.Status(r); err == nil {
		listed.Status = &status
		summary += ", " + describeStatus(status)
	}
	a.say("%d  %s: %s", r.Number, r.Name, summary)
	for i, slot := range r.Slots {
		listed.Slots = append(listed.Slots, listedSlot{Name: slot.Name, Card: slot.Card(), Use: slot.Use(), ATR: slot.ATR})
		a.say("   slot %d  %q  %-7s  %-9s  %X", i, slot.Name, slot.Card(), slot.Use(), slot.ATR)
	}
	return listed
}

func describeStatus(s client.Status) string {
	if !s.Online {
		return "offline: " + s.Message
	}
	summary := "online, card " + string(s.Card)
	if s.Stacker != "" {
		summary += ", stacker " + string(s.Stacker)
	}
	if s.Bin != "" {
		summary += ", bin " + string(s.Bin)
	}
	if s.Fault != "" {
		summary += ", fault " + s.Fault
	}
	return summary
}
