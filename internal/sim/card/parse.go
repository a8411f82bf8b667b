package card

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
)

// Help describes a kind of card or an option.
type Help struct{ Name, Summary string }

// Kinds lists the cards that Parse makes.
func Kinds() []Help {
	list := make([]Help, len(kinds))
	for i, k := range kinds {
		list[i] = k.Help
	}
	return list
}

// Options lists the keys that Parse takes.
func Options() []Help {
	return []Help{
		{"id", "the number that a tagged command answers with, and from which the UID is made"},
		{"uid", "UID or PUPI in hex"},
		{"dump", "storage cards: take the memory and the UID from this dump, in any format that crtctl reads, apart from its gaps"},
		{"interface", "CPU cards: contact, type-a, type-b, type-ab or dual"},
		{"atr", "built-in CPU cards: ATR in hex, which also sets the protocol"},
		{"ats", "Type A: ATS in hex, with its length byte"},
		{"voltage", "CPU cards: the voltages at which the contacts work, such as 3 or 5/3/1.8"},
		{"max-voltage", "CPU cards: 3 or 1.8; more destroys the chip"},
		{"delay", "CPU cards: the time that each APDU takes, such as 2s"},
		{"pin", "ISO 7816 and EMV cards: the PIN (" + ISOPIN + ")"},
		{"balance", fmt.Sprintf("ISO 7816 card: what the purse holds (%d)", ISOBalance)},
		{"number", "EMV card: the card number (" + EMVNumber + ")"},
		{"expiry", "EMV card: the expiry date as YYMM (" + EMVExpiry + ")"},
		{"key", "Mifare Classic: both keys of every sector in hex (FFFFFFFFFFFF)"},
		{"block0-sak", "Mifare Classic: the byte in block 0 after the UID, in hex (89 on a Mini, 08 on a 1K, 98 on a 4K)"},
		{"code", "SLE and AT88SC cards: the security code in hex"},
		{"write-protect", "I2C cards: on makes the chip ignore writes"},
		{"port", fmt.Sprintf("vpcd: the port to listen on (%d); 0 picks a free one", vpcdPort)},
		{"host", "vpcd: the loopback address to listen on (127.0.0.1)"},
		{"timeout", "vpcd: how long to wait for an answer (" + vpcdTimeout.String() + ")"},
		{"track1", "magstripe track 1, without sentinels"},
		{"track2", "magstripe track 2"},
		{"track3", "magstripe track 3"},
		{"barcode", "the text of a barcode"},
		{"length", "standard, short or long"},
	}
}

var lastID atomic.Uint32

// Parse makes a new card from a kind and key=value options, separated by
// spaces or commas. A value in double quotes is read as a Go string. Kinds
// joined by + share one piece of plastic:
//
//	mifare1k uid=04A1B2C3
//	cpu,voltage=3,delay=2s
//	sle4442+ultralight barcode="gate 7"
func Parse(spec string) (*Card, error) {
	name, rest := cutWord(strings.TrimLeft(spec, separators))
	o, err := parseOptions(rest)
	if err != nil {
		return nil, err
	}
	c := &Card{Kind: strings.ToLower(name), ID: o.number("id", lastID.Add(1), math.MaxUint32)}
	if o.has("dump") && o.has("uid") {
		return nil, errors.New("a dump brings its own UID: leave out uid")
	}
	for part := range strings.SplitSeq(c.Kind, "+") {
		o.fail(c.add(part, o))
	}
	if o.has("dump") {
		o.fail(c.loadDump(o.text("dump", "")))
	}
	c.record(o)
	c.Barcode = o.text("barcode", "")
	c.Length = choice(o, "length", StandardLength, map[string]Length{"standard": StandardLength, "short": TooShort, "long": TooLong})
	if err := o.finish(c.Kind); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// MustParse is Parse for a spec that is known to be right.
func MustParse(spec string) *Card {
	c, err := Parse(spec)
	if err != nil {
		panic(err)
	}
	return c
}

// add puts the chips and stripe of one kind on the card.
func (c *Card) add(name string, o *options) error {
	i := slices.Index(names(Kinds()), name)
	if i < 0 {
		return fmt.Errorf("unknown card %q: the cards are %s", name, strings.Join(names(Kinds()), ", "))
	}
	part := kinds[i].make(c.ID, o)
	twoContact := c.Contact != nil && part.Contact != nil
	twoContactless := c.Contactless != nil && part.Contactless != nil
	twoProcessors := c.Processor() != nil && part.Processor() != nil
	if twoContact || twoContactless || twoProcessors {
		err := fmt.Errorf("no room for %s: a card has one contact chip, one contactless chip and one processor at most", name)
		return errors.Join(err, part.Close())
	}
	c.Contact = cmp.Or(c.Contact, part.Contact)
	c.Contactless = cmp.Or(c.Contactless, part.Contactless)
	c.AlsoTypeB = cmp.Or(c.AlsoTypeB, part.AlsoTypeB)
	c.Tracks = cmp.Or(c.Tracks, part.Tracks)
	return nil
}

// trackFormats are the capacities and alphabets of ISO 7811-2.
var trackFormats = []struct {
	capacity    int
	first, last rune
	sentinels   string
}{
	{76, ' ', '_', "%?"},
	{37, '0', '?', ";?"},
	{104, '0', '?', ";?"},
}

// record writes the tracks that the options give.
func (c *Card) record(o *options) {
	for i, track := range trackFormats {
		key := fmt.Sprint("track", i+1)
		c.Tracks[i] = o.characters(key, c.Tracks[i], 0, track.capacity, track.first, track.last)
		if strings.ContainsAny(c.Tracks[i], track.sentinels) {
			o.fail(fmt.Errorf("%s: leave out the sentinels %q", key, track.sentinels))
		}
	}
}

func names(list []Help) []string {
	all := make([]string, len(list))
	for i, h := range list {
		all[i] = h.Name
	}
	return all
}
