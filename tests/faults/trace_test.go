package faults

import (
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// secretive is a script that handles a secret. In its card and its steps, {n}
// stands for the secret's first n bytes in hex, and {text} for it as digits.
// A step is a verb, or an APDU that must succeed.
type secretive struct {
	name   string
	models []sim.Model
	spec   string
	steps  []string
}

var (
	pinSteps = []string{"00200000 08 {digits}", "00A4000C 02 0101", "00D60000 06 {6}", "00B00000 06", "80EE0000 06 {6} 06"}

	secretives = []secretive{
		{"pin", contacts, "cpu-t1 pin={text}", pinSteps},
		{"contactless-pin", []sim.Model{sim.CRT591, sim.CRT711, sim.CR08}, "type-a pin={text}", pinSteps},
		{"type-b-pin", f2Models, "type-b pin={text}", pinSteps},
		{"sam-pin", creators, "cpu-t1 pin={text}", pinSteps},
		{"mifare-key", allModels, "mifare1k key={6}", []string{"FF820000 06 {6}", authenticate, "FFB00007 10", "FFD60004 10 {6}{6}{4}", "FFB00004 10"}},
		{"new-mifare-key", []sim.Model{sim.CRT310, sim.CRT591, sim.CR08}, "mifare1k", []string{loadKey, authenticate, "FFD60007 10 {6} FF078069 FFFFFFFFFFFF"}},
		{"ultralight-page", f2Models, "ultralight", []string{"FFD60004 04 {4}", "FFB00004 04"}},
		{"sle4442-code", contacts, "sle4442 code={3}", []string{"FF200000 03 {3}", "FF210000 06 {3} {3}", "FFD60020 06 {6}", "FFB00020 06"}},
		{"sle4428-code", contacts, "sle4428 code={2}", []string{"FF200000 02 {2}", "FF210000 04 {2} {2}", "FFB003FD 03"}},
		{"at88sc102-code", only310, "at88sc102 code={2}", []string{"FF200000 02 {2}", "FFB00000 10", "FFD60018 06 {6}"}},
		{"at88sc1604-code", only310, "at88sc1604 code={2}", []string{"FF200000 02 {2}", "FFB00000 10"}},
		{"at88sc1608-code", only310, "at88sc1608 code={3}", []string{"FF200000 04 07 {3}", "FFB10078 08"}},
		{"i2c-data", contacts, "24c02", []string{"FFD60000 06 {6}", "FFB00000 06"}},
		{"tracks", only310, "cpu track1=B{text} track2={text} track3=01{text}", []string{"magstripe", "magstripe binary", "magstripe reread"}},
	}
)

// secret has both forms.
type secret struct{ bytes, digits string }

var secrets = [2]secret{{"C7D9E8B7CAEB", "97869678"}, {"DBC9E7BADCE9", "68797986"}}

func (s secret) fill(text string) string {
	pairs := []string{"{text}", s.digits, "{digits}", hex.EncodeToString([]byte(s.digits))}
	for n := 2; n <= 6; n++ {
		pairs = append(pairs, fmt.Sprintf("{%d}", n), s.bytes[:2*n])
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

// shownIn returns any piece of the secret that the log shows: two bytes, or
// three digits, since the readers' own codes are pairs of digits.
func (s secret) shownIn(log []string) string {
	text := strings.ToUpper(strings.Join(log, "\n"))
	raw, _ := hex.DecodeString(s.bytes)
	for n, b := range map[int][]byte{2: raw, 3: []byte(s.digits)} {
		for i := range len(b) + 1 - n {
			for _, form := range []string{"% X", "%X"} {
				if piece := fmt.Sprintf(form, b[i:i+n]); strings.Contains(text, piece) {
					return piece
				}
			}
		}
	}
	if strings.Contains(text, s.digits[:5]) {
		return s.digits[:5]
	}
	return ""
}

// start returns the slot that holds the card, with tracing on.
func (c secretive) start(t *testing.T, config sim.Config, s secret) (*kiosk, *ifdtest.Slot) {
	k := newKiosk(t, eager(config), "")
	plastic := card.MustParse(s.fill(c.spec) + " id=1")
	if strings.HasPrefix(c.name, "sam") {
		must(t, k.Sim.PutSAM(1, plastic))
		return k, k.Start("trace=on", "timeout=1s", "sams=1").Slots[1]
	}
	k.Start("trace=on", "timeout=1s")
	if k.Sim.EntryOpen() {
		must(t, k.Sim.Insert(plastic)) // past the magnetic head
	} else {
		must(t, k.Sim.Place(plastic, sim.Antenna))
	}
	return k, k.Slot
}

// play runs the steps, and returns the first failure.
func (c secretive) play(slot *ifdtest.Slot, s secret) error {
	slot.WaitCard()
	for _, step := range c.steps {
		if strings.HasPrefix(step, "magstripe") {
			if reply := slot.Verb(step); reply["ok"] != true || reply["tracks"].([]any)[1] == nil {
				return fmt.Errorf("%s: %v", step, reply)
			}
		} else if answer, err := slot.Send(s.fill(step)); err != nil || !strings.HasSuffix(answer, "9000") {
			return fmt.Errorf("%s: %s, %w", step, answer, err)
		}
	}
	return nil
}

// If the log is the same whatever the secret, it holds nothing of it: not even
// a checksum.
func TestTraceDoesNotDependOnSecrets(t *testing.T) {
	t.Parallel()
	for _, c := range secretives {
		for _, model := range c.models {
			t.Run(fmt.Sprint(c.name, "/", model), func(t *testing.T) {
				var logs [2][]string
				for i, s := range secrets {
					synctest.Test(t, func(t *testing.T) {
						k, slot := c.start(t, sim.Config{Model: model}, s)
						must(t, c.play(slot, s))
						time.Sleep(time.Second) // so that both see a poll in the final state
						lines := map[string]bool{}
						for _, text := range k.Host.Log("**") {
							lines[text] = true
						}
						logs[i] = slices.Sorted(maps.Keys(lines))
						if piece := s.shownIn(k.Host.Log()); piece != "" || len(lines) == 0 {
							t.Errorf("the log has %d masked lines, and shows %q", len(lines), piece)
						}
					})
				}
				if diff := cmp.Diff(logs[0], logs[1]); diff != "" {
					t.Error(diff)
				}
			})
		}
	}
}

func TestTraceOfDamagedFramesShowsNoSecret(t *testing.T) {
	t.Parallel()
	for _, c := range secretives {
		for _, model := range c.models {
			configs := []sim.Config{{Model: model, Variants: unkind | sim.Misprints}}
			if model == sim.CR08 {
				// Here any few loose bytes could pass for a card's number.
				configs = append(configs, sim.Config{Model: model, CR08: sim.Settings{Pushed: true, Bare: true, Format: sim.StringNumber}})
			}
			for i, config := range configs {
				virtual.Parallel(t, fmt.Sprint(c.name, "/", model, "/", i), func(t *testing.T) {
					s, random := secrets[0], rand.New(rand.NewPCG(1, 2))
					faults := append(byteFaults(model), exchangeFaults()[:15]...)
					faults = append(faults, sim.Fault{Kind: sim.Stall, Delay: 1500 * time.Millisecond})
					k, slot := c.start(t, config, s)
					for range map[bool]int{false: 60, true: 2000}[*full] {
						f := faults[random.IntN(len(faults))]
						f.Direction, f.Offset = sim.Direction(random.IntN(2)), random.IntN(24)
						f.Match = ifdtest.Nth(1+random.IntN(2*len(c.steps)), sim.NotPoll)
						slot.WaitCard()
						injection := k.Bus.Inject(f)
						_ = c.play(slot, s) // it may well fail
						injection.Cancel()
						time.Sleep(100 * time.Millisecond)
					}
					if piece := s.shownIn(k.Host.Log()); piece != "" {
						t.Errorf("the log shows %s: %q", piece, k.Host.Log(piece))
					}
				})
			}
		}
	}
}

func TestTraceOfRawCommandsShowsNoSecret(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		s := secrets[0]
		k := ifdtest.New(t, sim.Config{Model: model}).Start("trace=on", "raw=on", "timeout=1s")
		k.Verb("raw 5139" + s.bytes)
		if piece := s.shownIn(k.Host.Log()); piece != "" || len(k.Host.Log("trace >", "51", "** ** ** ** ** **")) != 1 {
			t.Errorf("the log shows %q, or lacks the command", piece)
		}
	})
}
