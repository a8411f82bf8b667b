package line

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func TestEchoIsStripped(t *testing.T) {
	const frame, ack = "F\x06rame", "\x06"
	for name, c := range map[string]struct {
		seen        bool
		sent        []string
		input, want string
	}{
		"a line without echo":             {sent: []string{frame}, input: ack + "F\x06reply", want: ack + "F\x06reply"},
		"a reply that starts as we did":   {sent: []string{frame}, input: "F\x06reply", want: "F\x06reply"},
		"a control character is no proof": {sent: []string{"\x04"}, input: "\x04", want: "\x04"},
		"a reply that equals the command": {sent: []string{frame, "\x05"}, input: frame, want: frame},
		"a first echo":                    {sent: []string{frame}, input: frame + ack, want: ack},
		"our ACK, late":                   {seen: true, sent: []string{ack, frame}, input: ack + frame + ack, want: ack},
		"our ACK's echo lost":             {seen: true, sent: []string{ack, frame}, input: frame + ack, want: ack},
		"a report that came first":        {seen: true, sent: []string{frame}, input: "1234" + frame, want: "1234"},
		"a report that began as we did":   {seen: true, sent: []string{frame}, input: "F\x06report" + frame, want: "F\x06report"},
		"the echo after a damaged one":    {seen: true, sent: []string{frame, "F\x06rost"}, input: "F\x06rXmeF\x06rost", want: "F\x06rXme"},
		"a damaged echo":                  {seen: true, sent: []string{frame, "\x15"}, input: "F\x06rXme\x15", want: "F\x06rXme"},
	} {
		for size := 1; size <= len(c.input); size++ {
			e := echo{seen: c.seen}
			for _, sending := range c.sent {
				e.expect([]byte(sending), time.Time{})
			}
			var kept []byte
			for from := 0; from < len(c.input); from += size {
				kept = e.strip(kept, []byte(c.input[from:min(from+size, len(c.input))]))
			}
			if string(kept) != c.want {
				t.Errorf("%s, %d bytes at a time: got %q, want %q", name, size, kept, c.want)
			}
		}
	}
}

func TestAnOverdueEchoSwallowsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := echo{seen: true}
		e.expect([]byte{6}, time.Now().Add(time.Second))
		time.Sleep(2 * time.Second)
		if kept := e.strip(e.giveUp(nil), []byte{6}); len(kept) != 1 {
			t.Error("the reader's ACK was taken for ours")
		}
	})
}

func TestAReplyMayEndAsAFrameBegins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var e echo
		e.expect([]byte("Frame"), time.Now().Add(time.Second))
		kept := e.giveUp(e.strip(nil, []byte("replyF")))
		time.Sleep(echoPause)
		if late := e.giveUp(nil); string(kept) != "reply" || string(late) != "F" {
			t.Errorf("got %q, and then %q", kept, late)
		}
	})
}

func TestAWholeEchoLeavesExactlyTheReadersBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		few := rapid.SliceOfN(rapid.SampledFrom([]byte{0x02, 0x06, 0x15}), 1, 8)
		e := echo{seen: true}
		for range 5 {
			var input []byte
			for _, sending := range rapid.SliceOfN(few, 1, 3).Draw(t, "sendings") {
				e.expect(sending, time.Time{})
				input = append(input, sending...)
			}
			reply := few.Draw(t, "reply")
			if kept := e.strip(nil, append(input, reply...)); !bytes.Equal(kept, reply) {
				t.Fatalf("got % X", kept)
			}
		}
	})
}
