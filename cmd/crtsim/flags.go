package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

type flags struct {
	link, conf, library string
	dir, name           string
	options             *string // nil unless given
	pcscd, quitAtEOF    bool
	pace, json          bool
	line                sim.Line
	guesses             []string
	noChipError         string
	addresses           []int
	card                string
	sams, stacks        []string
	variants            []string
	format, header      string
	config              sim.Config
}

var numberFormats = []string{sim.HexNumber: "hex", sim.DecimalNumber: "decimal", sim.StringNumber: "string"}

func (f *flags) setOptions(text string) error {
	f.options = &text
	return nil
}

func (f *flags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	c := &f.config
	set.SortFlags = false
	set.StringVar(&f.link, "link", "", "keep a symlink to the pty at `PATH`, through unplug and plug")
	set.StringVar(&f.conf, "conf", "", "also write the reader.conf entry to `FILE`")
	set.StringVar(&f.library, "library", "", "the entry's LIBPATH (default: the `FILE` beside crtsim, or the installed one)")
	set.StringVar(&f.name, "name", "", "the entry's FRIENDLYNAME is this `TEXT`")
	set.Func("options", "the entry's `OPTIONS`, such as capture-after=30s:control-slot=on (default: entry=on for a dispenser)", f.setOptions)
	set.BoolVar(&f.pcscd, "pcscd", false, "serve the entry with a private pcscd, which needs no root")
	set.StringVar(&f.dir, "dir", "", "keep the entry in this `FOLDER`; --pcscd serves all entries there, and leaves its log")
	set.BoolVar(&f.quitAtEOF, "quit-at-eof", false, "stop when standard input ends")
	set.BoolVar(&f.json, "json", false, "print the entry and each answer as one line of JSON")
	set.IntSliceVar(&f.addresses, "addr", nil, "the units' addresses, one `N` for each (default: the factory's)")
	set.IntVar(&c.Baud, "baud", 0, "the stored `RATE`, or the one that a unit on the F2 link is already locked to")
	set.BoolVar(&f.pace, "pace", false, "take ten bit times over each byte")
	set.DurationVar(&f.line.Latency, "latency", 0, "the time that the line adds to a round trip")
	set.BoolVar(&f.line.Echo, "echo", false, "hand the host its own bytes back, as a two-wire RS-485 adapter may")
	set.IntVar(&f.line.Chunk, "chunk", 0, "hand bytes over `N` at a time, as some UARTs do; implies --pace")
	set.StringVar(&f.card, "card", "", "start with this `CARD` inside each unit")
	set.StringArrayVar(&f.sams, "sam", nil, "put this `CARD` in the next SAM socket; repeatable")
	set.StringArrayVar(&f.stacks, "stack", nil, "fill each dispenser's stacker with \"`N CARD`\"; repeatable")
	set.IntVar(&c.SAMSockets, "sam-sockets", 0, "fit only `N` SAM sockets")
	set.IntVar(&c.BinCapacity, "bin-capacity", 0, "the bin is full at `N` cards (default: never)")
	set.DurationVar(&c.Timing.Motion, "motion-time", 0, "the time for moving a card")
	set.DurationVar(&c.Timing.Initialise, "initialise-time", 0, "the time for initialise")
	set.DurationVar(&c.Timing.Card, "card-time", 0, "the time for a card's answer")
	set.DurationVar(&c.Timing.Reaction, "reaction-time", 0, "the time before the reader sends anything")
	set.DurationVar(&c.Timing.Uncollected, "uncollected-time", 0, "the time after which an R02 captures a card from the gate (default 30s)")
	set.StringVar(&c.Firmware, "firmware", "", "report this version `TEXT`; in double quotes it may have escapes such as \\x00")
	set.IntVar(&c.Sensors, "sensors", 0, "report `N` sensors")
	set.StringVar(&f.noChipError, "no-chip-error", "", "a dispenser's error `CODE` for a CPU reset with no chip under the contacts (default 61)")
	set.StringSliceVar(&f.variants, "variant", nil, "follow the variants with these `NAMES`")
	set.StringSliceVar(&f.guesses, "contradict", nil, "prove the guesses with these `NAMES` wrong")
	set.BoolVar(&c.CR08.Pushed, "pushed", false, "CR08: report card numbers unasked")
	set.BoolVar(&c.CR08.Typed, "typed", false, "CR08: mark card numbers with their type")
	set.BoolVar(&c.CR08.Bare, "bare", false, "CR08: send card numbers without a frame")
	set.StringVar(&f.format, "number-format", "", "CR08: the `FORMAT` of card numbers: hex (default), decimal or string")
	set.BoolVar(&c.CR08.Reversed, "reversed", false, "CR08: reverse the bytes of card numbers")
	set.StringVar(&c.CR08.Prefix, "prefix", "", "CR08: `TEXT` before card numbers, two bytes at most")
	set.StringVar(&c.CR08.Suffix, "suffix", "", "CR08: `TEXT` after card numbers, two bytes at most")
	set.StringVar(&f.header, "header", "", "CR08: the two bytes that start a frame, in `HEX` (default 55AA)")
	set.DurationVar(&c.CR08.Interval, "interval", 0, "CR08: how often a resting card is reported (default 2s)")
	set.IntVar(&c.CR08.StoreBytes, "settings-bytes", 0, "CR08: have `N` settings bytes (default 20)")
	set.IntVar(&c.CR08.NumberBytes, "number-bytes", 0, "CR08: cut or fill card numbers to `N` bytes")
	registerCompletions(cmd)
}

func registerCompletions(cmd *cobra.Command) {
	var kinds, variants, guesses []string
	for _, h := range card.Kinds() {
		kinds = append(kinds, cobra.CompletionWithDesc(h.Name, h.Summary))
	}
	for _, v := range sim.Variants() {
		variants = append(variants, cobra.CompletionWithDesc(v.Name, v.Description))
	}
	for _, g := range sim.Guesses() {
		guesses = append(guesses, cobra.CompletionWithDesc(string(g.Name), g.Contrary))
	}
	choices := map[string][]string{
		"card": kinds, "sam": kinds, "variant": variants, "contradict": guesses, "number-format": numberFormats,
	}
	for name, words := range choices {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
	}
}

// configs describes a unit for each model named, or for each address if there is one model.
func (f *flags) configs(models []string) ([]sim.Config, error) {
	base, err := f.baseConfig()
	if err != nil {
		return nil, err
	}
	if len(models) == 1 && len(f.addresses) > 1 {
		models = slices.Repeat(models, len(f.addresses))
	}
	if len(f.addresses) > 0 && len(f.addresses) != len(models) {
		return nil, fmt.Errorf("--addr has %d addresses for %d models", len(f.addresses), len(models))
	}
	configs := make([]sim.Config, len(models))
	for i, name := range models {
		hardware, err := sim.HardwareOf(name)
		if err != nil {
			return nil, err
		}
		c := base
		c.Model = hardware.Model
		switch {
		case !hardware.StoresSettings && (c.CR08 != sim.Settings{} || f.format != ""):
			return nil, fmt.Errorf("the flags for card numbers and the header are the CR08's, not the %s's", c.Model)
		case len(f.addresses) > 0:
			c.Address = f.addresses[i]
		case len(models) == 1:
			c.Address = hardware.FactoryAddress
		case hardware.Addressed:
			c.Address = i
		}
		configs[i] = c
	}
	return configs, nil
}

func (f *flags) baseConfig() (c sim.Config, err error) {
	c = f.config
	if f.format != "" {
		i := slices.Index(numberFormats, strings.ToLower(f.format))
		if i < 0 {
			return c, fmt.Errorf("--number-format %q: use one of %s", f.format, strings.Join(numberFormats, ", "))
		}
		c.CR08.Format = sim.NumberFormat(i)
	}
	if f.header != "" {
		header, err := hex.DecodeString(f.header)
		if err != nil || len(header) != 2 || header[0]|header[1] == 0 {
			return c, fmt.Errorf("--header %q: use four hex digits, such as 55AA, and not 0000", f.header)
		}
		c.CR08.Header = [2]byte(header)
	}
	if f.line.Latency < 0 || f.line.Chunk < 0 {
		return c, errors.New("--latency and --chunk cannot be negative")
	}
	if strings.HasPrefix(c.Firmware, `"`) {
		c.Firmware, err = strconv.Unquote(c.Firmware)
		if err != nil {
			return c, fmt.Errorf("--firmware %s: the quoted text has no end or a bad escape", f.config.Firmware)
		}
	}
	if f.noChipError != "" {
		c.NoChipError, err = parseByte(f.noChipError)
		if err != nil {
			return c, fmt.Errorf("--no-chip-error: %w", err)
		}
	}
	for _, name := range f.guesses {
		c.Contradicts = append(c.Contradicts, sim.Guess(strings.ToLower(strings.TrimSpace(name))))
	}
	c.Variants, err = sim.ParseVariants(f.variants...)
	return c, err
}

// load gives each unit its cards, and returns what there is to say about them.
func (f *flags) load(c *console) (notes []string, err error) {
	type step struct{ flag, line string }
	readers := c.bus.Readers()
	hasStacker := slices.ContainsFunc(readers, func(r *sim.Reader) bool { return r.Hardware().Stacker })
	for _, r := range readers {
		var steps []step
		if f.card != "" {
			steps = append(steps, step{"--card", "place antenna " + f.card})
		}
		for i, spec := range f.sams {
			steps = append(steps, step{"--sam", "sam " + strconv.Itoa(i+1) + " " + spec})
		}
		for _, spec := range f.stacks {
			if r.Hardware().Stacker || !hasStacker {
				steps = append(steps, step{"--stack", "stack " + spec})
			}
		}
		c.reader = r
		for _, s := range steps {
			result, err := c.execute(s.line)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.flag, err)
			}
			notes = append(notes, result.message)
		}
	}
	c.reader = readers[0]
	return notes, nil
}
