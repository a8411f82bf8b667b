package control

import (
	"slices"
	"strconv"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// readingVerbs read a card without its chip, or the reader's counters.
var readingVerbs = []Verb{
	{
		Name:     "magstripe",
		Args:     "[binary] [reread]",
		Words:    []string{"binary", "reread"},
		Summary:  "Show the three magnetic tracks",
		Examples: []string{"magstripe", "magstripe binary reread"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrWrongPosition, drivers.ErrReadFailed},
		needs:    is[drivers.StripeReader],
		parse:    parseMagstripe,
	},
	{
		Name:     "barcode",
		Summary:  "Scan the card's barcode",
		Examples: []string{"barcode"},
		Errors:   reasons{drivers.ErrNoCard, drivers.ErrWrongPosition, drivers.ErrReadFailed},
		needs:    is[drivers.Scanner],
		parse:    noArgs(Handler.Barcode),
	},
	{
		Name:     "counter",
		Args:     "[bin|eject COUNT]",
		Words:    []string{"bin", "eject"},
		Summary:  "Show the reader's own card counters, or set one",
		Examples: []string{"counter", "counter bin 0"},
		Errors:   reasons{drivers.ErrUnsupported},
		needs:    is[drivers.Counting],
		parse:    parseCounter,
	},
}

func parseMagstripe(args []string) (Call, error) {
	if !onlyWords(args, "binary", "reread") {
		return nil, errUsage
	}
	binary := slices.Contains(args, "binary")
	reread := slices.Contains(args, "reread")
	return func(h Handler) (any, error) { return h.Magstripe(binary, reread) }, nil
}

func parseCounter(args []string) (Call, error) {
	if len(args) == 0 {
		return func(h Handler) (any, error) { return h.Counters() }, nil
	}
	if len(args) != 2 || !onlyWords(args[:1], "bin", "eject") {
		return nil, errUsage
	}
	value, err := strconv.Atoi(args[1])
	if err != nil {
		return nil, errUsage
	}
	return func(h Handler) (any, error) { return h.SetCounter(args[0], value) }, nil
}

// Stripe is the reply of magstripe. Each track has either data or a failure.
type Stripe struct {
	Tracks    [3]*Text   `json:"tracks"`
	Failures  [3]*string `json:"failures"`
	TracksHex [3]*Hex    `json:"tracks-hex"`
}

// StripeOf returns the reply that carries these tracks.
func StripeOf(tracks [3]drivers.Track) Stripe {
	var stripe Stripe
	for i, track := range tracks {
		if track.Failure != "" {
			stripe.Failures[i] = new(track.Failure)
			continue
		}
		stripe.Tracks[i] = new(Text(track.Data))
		stripe.TracksHex[i] = new(Hex(track.Data))
	}
	return stripe
}

// Barcode is the reply of barcode.
type Barcode struct {
	Text      Text `json:"text"`
	TextHex   Hex  `json:"text-hex"`
	Truncated bool `json:"truncated,omitempty"` // only TextHex is whole
}

func (b Barcode) shorter() (any, bool) {
	if b.Text == "" {
		return nil, false
	}
	b.Text = b.Text[:startOfRune(string(b.Text), len(b.Text)/2)]
	b.Truncated = true
	return b, true
}

// Counters is the reply of counter.
type Counters struct {
	Counters Fields  `json:"counters"`
	Warning  Message `json:"warning,omitempty"`
}
