package rig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// VerbCode is the SCardControl code for verbs. It is spelt out here because
// programs rely on the number.
const VerbCode = 0x42000E10

// Card is a connection, with a context of its own so that it blocks no other.
type Card struct {
	*pcsc.Card
	ctx *pcsc.Context
}

// Connect waits for a card and connects to it, shared, with either protocol.
func (s Slot) Connect(t testing.TB) *Card {
	t.Helper()
	s.WaitPresent(t)
	return s.mustOpen(t, pcsc.ShareShared, pcsc.ProtocolAny)
}

// Direct connects to the reader itself, with or without a card.
func (s Slot) Direct(t testing.TB) *Card {
	t.Helper()
	return s.mustOpen(t, pcsc.ShareDirect, pcsc.ProtocolUndefined)
}

func (s Slot) mustOpen(t testing.TB, mode pcsc.ShareMode, protocols pcsc.Protocol) *Card {
	t.Helper()
	card, err := s.Open(t, mode, protocols)
	if err != nil {
		t.Fatalf("connecting to %q: %v", s, err)
	}
	return card
}

// Open is SCardConnect, with no waiting. The connection ends with the test at the latest.
func (s Slot) Open(t testing.TB, mode pcsc.ShareMode, protocols pcsc.Protocol) (*Card, error) {
	t.Helper()
	ctx := establish(t)
	handle, err := ctx.Connect(string(s), mode, protocols)
	if err != nil {
		release(ctx)
		return nil, err
	}
	card := &Card{Card: handle, ctx: ctx}
	t.Cleanup(card.Close)
	return card, nil
}

// Close disconnects, and leaves the card as it is.
func (c *Card) Close() {
	if c.ctx != nil {
		_ = c.Disconnect(pcsc.LeaveCard) // fails if the test has disconnected, or stopped pcscd
		release(c.ctx)
		c.ctx = nil
	}
}

// Send transmits an APDU given in hex, and returns the answer in upper-case hex.
// The test ends on a transport error; use Transmit to expect one.
func (c *Card) Send(t testing.TB, command string) string {
	t.Helper()
	answer, err := c.Transmit(Hex(command))
	if err != nil {
		t.Fatalf("APDU %s: %v", command, err)
	}
	return fmt.Sprintf("%X", answer)
}

// Expect transmits an APDU, and ends the test unless the whole answer is want.
func (c *Card) Expect(t testing.TB, command, want string) {
	t.Helper()
	got := c.Send(t, command)
	if !bytes.Equal(Hex(got), Hex(want)) {
		t.Fatalf("APDU %s\n got %s\nwant %X", command, got, Hex(want))
	}
}

// Reply is a verb's JSON object.
type Reply map[string]any

// OK reports whether the verb succeeded.
func (r Reply) OK() bool {
	return r["ok"] == true
}

// Text is a string member, such as "error" or "card", or "" if there is none.
func (r Reply) Text(key string) string {
	text, _ := r[key].(string)
	return text
}

// Verb sends a verb on this connection. The reply may be a refusal.
func (c *Card) Verb(t testing.TB, line string) Reply {
	t.Helper()
	answer, err := c.Control(VerbCode, []byte(line))
	if err != nil {
		t.Fatalf("verb %q: %v", line, err)
	}
	var reply Reply
	if err := json.Unmarshal(answer, &reply); err != nil {
		t.Fatalf("verb %q: %v in %q", line, err, answer)
	}
	return reply
}

// Verb sends a verb on a direct connection made for it. The reply may be a refusal.
func (s Slot) Verb(t testing.TB, line string) Reply {
	t.Helper()
	reader := s.Direct(t)
	defer reader.Close()
	return reader.Verb(t, line)
}

// Do is Verb, but ends the test on a refusal.
func (s Slot) Do(t testing.TB, line string) Reply {
	t.Helper()
	reply := s.Verb(t, line)
	if !reply.OK() {
		t.Fatalf("verb %q: %v", line, reply)
	}
	return reply
}

// WaitOnline waits until the handler has reached and initialised the reader.
// pcscd lists a reader before then, so that a silent one holds nothing up.
func (s Slot) WaitOnline(t testing.TB) {
	t.Helper()
	reader := s.Direct(t)
	defer reader.Close()
	Eventually(t, string(s)+" to come online", func() bool { return reader.Verb(t, "status")["online"] == true })
}

// Hex decodes a hex literal, which may hold spaces.
func Hex(text string) []byte { return hextest.Bytes(text) }
