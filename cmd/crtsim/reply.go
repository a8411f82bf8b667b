package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// reply is the answer to a command: a sentence for people, and the same facts
// as fields for --json.
type reply struct {
	message string
	fields  fields
}

type fields map[string]any

// say makes a reply that is only a sentence.
func say(format string, args ...any) reply { return reply{message: fmt.Sprintf(format, args...)} }

// with adds fields to a reply.
func (r reply) with(f fields) reply {
	r.fields = f
	return r
}

// cardJSON is a card in a reply.
type cardJSON struct {
	ID   uint32 `json:"id"`
	Kind string `json:"kind"`
	UID  string `json:"uid,omitempty"`
}

func jsonOf(c *card.Card) cardJSON {
	return cardJSON{ID: c.ID, Kind: c.Kind, UID: fmt.Sprintf("%X", c.UID())}
}

func jsonOfAll(cards []*card.Card) []cardJSON {
	list := make([]cardJSON, len(cards))
	for i, c := range cards {
		list[i] = jsonOf(c)
	}
	return list
}

// errorWords are the stable names of what can go wrong. Anything else is "failed".
var errorWords = []struct {
	err  error
	word string
}{
	{errUsage, "usage"},
	{sim.ErrOccupied, "occupied"},
	{sim.ErrNoCard, "no-card"},
	{sim.ErrOutOfReach, "out-of-reach"},
	{sim.ErrRearShut, "rear-shut"},
	{errors.ErrUnsupported, "unsupported"},
}

func errorWord(err error) string {
	for _, known := range errorWords {
		if errors.Is(err, known.err) {
			return known.word
		}
	}
	return "failed"
}

// textLine writes the outcome of a command for people.
func textLine(r reply, err error) string {
	switch {
	case err != nil:
		return "error: " + strings.ReplaceAll(err.Error(), "\n", "; ")
	case r.message == "":
		return "ok"
	}
	return "ok: " + r.message
}

// jsonLine writes the outcome of a command as one object.
func jsonLine(r reply, err error) string {
	object := fields{"ok": true, "message": r.message}
	maps.Copy(object, r.fields)
	if err != nil {
		object = fields{"ok": false, "error": errorWord(err), "message": err.Error()}
	}
	line, _ := json.Marshal(object) // text, numbers and lists of them cannot fail
	return string(line)
}
