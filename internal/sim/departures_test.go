package sim_test

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// departure is a trial that ends differently with a variant, or with a guess
// contradicted. Its steps are commands or the words of [host.step], and only
// the last one's outcome counts.
type departure struct {
	name             string
	model            sim.Model
	steps            string
	usual, otherwise string
}

// step does one thing, and returns what came of it.
func (h *host) step(step string) []byte {
	word, rest, _ := strings.Cut(step, " ")
	places := map[string]sim.Position{"gate": sim.Gate, "antenna": sim.Antenna, "contacts": sim.Contacts}
	switch word {
	case "gate", "antenna", "contacts":
		h.place(rest, places[word])
	case "insert":
		h.ok(h.Insert(card.MustParse(rest)))
	case "stack":
		h.stack(1, rest)
	case "sam":
		socket, spec, _ := strings.Cut(rest, " ")
		h.ok(h.PutSAM(must(strconv.Atoi(socket)), card.MustParse(spec)))
	case "jam":
		h.ok(h.JamNext())
	case "slow":
		h.SetTiming(sim.Timing{Motion: time.Second})
	case "baud":
		h.ok(h.port.SetBaud(must(strconv.Atoi(rest))))
	case "send": // a frame, and no more
		h.write(h.frame(rest))
		return h.listen(0)
	case "wire":
		h.write(raw(rest))
		return h.listen(0)
	case "wait":
		return h.listen(must(time.ParseDuration(rest)))
	case "where":
		return fmt.Appendf(nil, "%v, %d binned", h.Position(), len(h.Bin()))
	case "state":
		return fmt.Appendf(nil, "entry %t, jammed %t, red %t", h.EntryOpen(), h.Jammed(), h.Indicators().Red)
	case "writes":
		return fmt.Append(nil, h.Card().Counts().Writes)
	case "resets":
		return fmt.Append(nil, h.Card().Counts().Resets)
	default:
		failure, data := h.ask(step)
		if failure != "" {
			return []byte("!" + failure)
		}
		return data
	}
	return nil
}

// try runs steps, and wants an outcome in raw's notation, which may end in "...".
func try(t *testing.T, config sim.Config, steps, want string) {
	t.Helper()
	simulate(t, func(h *host) {
		var got []byte
		for step := range strings.SplitSeq(steps, "; ") {
			got = h.step(step)
		}
		start, open := strings.CutSuffix(want, "...")
		if !bytes.HasPrefix(got, raw(start)) || !open && len(got) != len(raw(start)) {
			t.Errorf("%s: got [% X] %q, want %s", steps, got, got, want)
		}
	}, config)
}

const (
	openSector591 = "antenna mifare1k; 60 30; 60 33 00200001 06 FF*6; "
	openSector310 = "antenna mifare1k; 35 30; 35 32 01 FF*6; "
	newTrailer    = "11*6 FF078069 22*6"
	select310     = "0004 00A40000"
)

var variantTrials = []departure{
	{"mr", sim.CRT591, "DC 31", "'!00'", "'C591_MR01_A_150123'"},
	{"mr", sim.CRT591, "A4 30", "'CRT-591-M001'", "'!00'"},
	{"mr", sim.CRT591, "stack cpu; 32 62; where", "'absent, 0 binned'", "'contacts, 0 binned'"},
	{"mr", sim.CRT591, "antenna cpu; 32 64; 32 33", "", "'!16'"},
	{"mr", sim.CRT591, "32 72 35", "'!01'", ""},
	{"r02", sim.CRT591, "A3 30", "'RF-SAM5'", "'9V10HRLD2'"},
	{"r02", sim.CRT591, "33 32; insert cpu; where", "'waiting, 0 binned'", "'waiting, 0 binned'"},
	{"r02", sim.CRT591, "33 32; insert magstripe; where", "'waiting, 0 binned'", "'antenna, 0 binned'"},
	{"r02,r02-moves", sim.CRT591, "stack cpu; 32 31; where", "'contacts, 0 binned'", "'gate, 0 binned'"},
	{"r02,r02-moves", sim.CRT591, "gate cpu; 32 34; where", "'gate, 0 binned'", "'antenna, 0 binned'"},
	{"r02,r02-moves", sim.CRT591, "antenna cpu; 32 33; where", "'absent, 1 binned'", "'antenna, 0 binned'"},
	{"r02,r02-moves", sim.CRT591, "antenna cpu; 32 30; wait 31s; where", "'gate, 0 binned'", "'absent, 1 binned'"},
	{"stranger", sim.CRT571, "30 33", "'CRT-571-V1.00'", "'KD-9000 V2.3'"},
	{"stranger", sim.CRT591, "antenna cpu; 32 30; where", "'gate, 0 binned'", "'absent, 1 binned'"},
	{"no-card-module", sim.CRT571, "stack cpu; 32 31; 51 30", "'0' ...", "'!03'"},
	{"status-light", sim.CRT571, "31 60 85", "'!01'", ""},
	{"bin-flag-when-used", sim.CRT711, "antenna cpu; 32 33; antenna cpu; 32 33; 31 31", "'0000'", "'0001'"},
	{"writes-trailers", sim.CRT591, openSector591 + "60 33 00D10103 01 " + newTrailer, "6B00", "9000"},
	{"large-ultralights", sim.CRT711, "antenna ntag213; 60 30; 60 33 00B02C00 01", "6F00", "00*4 9000"},
	{"unconfirmed-page-write", sim.CRT591, "antenna ultralight; 60 30; 60 33 00D10400 01 11*4", "9000", "6F00"},
	{"unconfirmed-page-write", sim.CRT591, "antenna ultralight; 60 30; 60 33 00D10400 01 11*4; writes", "'1'", "'1'"},
	{"protected-is-one", sim.CRT591, "contacts sle4428; 53 30; 53 34 00B01000 01", "FF 9000", "00 9000"},
	{"deaf-while-drawing-in", sim.CRT711, "33 30; insert cpu; wait 999ms; send 31 30", "06 ...", ""},
	{"deaf-while-drawing-in", sim.CRT711, "33 30; insert cpu; wait 1s; 31 31", "'0110'", "'0110'"},
	{"idle-moves", sim.CRT591, "antenna cpu; 32 33; where", "'absent, 1 binned'", "'antenna, 0 binned'"},
	{"idle-moves", sim.CRT310, "antenna cpu; 32 33; 32 33", "'E'", "'Y'"},
	{"only-acks", sim.CRT591, "send 31 30", "06 F2 ...", "06"},
	{"only-acks", sim.CRT310, "send 31 30; wire 05", "02 ...", ""},
	{"unlisted-status", sim.CRT591, "send 31 30", "06 F2000006 'P100' ...", "06 F2000006 'P107' ..."},
	{"unlisted-status", sim.CRT310, "31 30", "4E ...", "5A ..."},
	{"later-firmware", sim.CRT310, "34 36; baud 57600; send 31 30", "", "06"},
	{"later-firmware", sim.CRT310, "antenna type-b; 31 31", "'N1'", "'05'"},
	{"later-firmware", sim.CRT310, "antenna mifare4k; 31 31", "'00'", "'01'"},
	{"later-firmware", sim.CRT310, "contacts 24c256; 31 31", "'26'", "'28'"},
	{"later-firmware", sim.CRT310, "contacts cpu; 37 30 30", "'!04'", "'Y' ..."},
	{"needs-mode-byte", sim.CRT310, "contacts cpu; 37 30", "'Y' ...", "'N'"},
	{"needs-mode-byte", sim.CRT310, "contacts cpu; 37 30 30", "'!04'", "'Y' ..."},
	{"silent-without-card", sim.CR08, "send A6 02 00A4040000", "55AA A6 FF ...", ""},
	{"signal-answers-late", sim.CR08, "send 04 08 02 0A 0A 00; wait 1999ms; wait 1ms", "", "55AA 04 00 ..."},
	{"finish-keeps-card", sim.CR08, "antenna type-a; A6 02 00A40000; wait 5s; A6 02 00A40000; resets", "'5'", "'1'"},
	{"type-markers", sim.CR08, "antenna identity id=1; 33", "40 '319a5c0700000001'", "4A '319a5c0700000001'"},
}

var guessTrials = []departure{
	{"busy-silence", sim.CRT591, "antenna cpu; slow; send 32 30; send 31 30", "", "06 F2000006 'P102' ..."},
	{"nak-repeats-current", sim.CRT591, "antenna cpu; 31 30; slow; send 32 30; wire 15", "", "F2000006 'P102' ..."},
	{"auto-baud", sim.CRT591, "send 30 33", "06 ...", ""},
	{"auto-baud", sim.CRT591, "baud 9600; send 30 33", "06 ...", "06 ..."},
	{"initialise-leaves-card", sim.CRT711, "antenna cpu; 30 33; where", "'antenna, 0 binned'", "'gate, 0 binned'"},
	{"move-codes", sim.CRT711, "antenna cpu; 32 39; where", "'absent, 0 binned'", "'absent, 1 binned'"},
	{"initialise-never-dispenses", sim.CRT591, "stack cpu; 30 31; where", "'absent, 0 binned'", "'absent, 1 binned'"},
	{"capture-from-gate", sim.CRT591, "gate cpu; 30 31; where", "'absent, 1 binned'", "'gate, 0 binned'"},
	{"entry-code", sim.CRT711, "33 30; state", "'entry true' ...", "'entry false' ..."},
	{"ats-layout", sim.CRT591, "antenna type-a id=1; 60 30", "'A' 0004 04 C4000001 20 06 ...", "'A' 0004 04 C4000001 20"},
	{"atqb-layout", sim.CRT591, "antenna type-b; 60 30", "'B' 50 C4 ...", "'B' C4 ..."},
	{"empty-socket", sim.CRT711, "send 52 30", "06 F2 ...", "06"},
	{"detection-codes", sim.CRT591, "contacts sle4442; 50 30", "'20'", "'30'"},
	{"sams-stay-powered", sim.CRT591, "sam 1 cpu; 52 30; 52 40 31; 52 40 30; 52 32", "'10'", "'00'"},
	{"only-addressed-heeds", sim.CRT591, "wire 04", "", "04"},
	{"little-endian-values", sim.CRT591, openSector591 + "60 33 00D20100 04 01000000; 60 33 00B00100 01", "01000000 ...", "00000001 ..."},
	{"lowest-bit-first", sim.CRT591, "contacts sle4428; 53 30; 53 34 00200000 02 FFFF; 53 34 00D01008 01 22; 53 34 00B01001 01", "FE 9000", "7F 9000"},
	{"i2c-limit", sim.CRT591, "contacts 24c02; 54 30 30; 54 33 00B00000 00", "6700", "FF*256 9000"},
	{"sleep-parameter", sim.CRT591, "antenna mifare1k; 60 39 30; 60 30", "'!61'", "'M' ..."},
	{"initialise-clears-jam", sim.CRT591, "antenna cpu; jam; 32 30; 30 33; 31 30", "", "'!10'"},
	{"initialise-clears-jam", sim.CRT310, "antenna cpu; jam; 32 31; 30 30; 32 31", "'Y'", "'N'"},
	{"mifare-with-contacts-down", sim.CRT310, "contacts mifare1k; 35 30", "'Y'", "'W'"},
	{"rear-captures", sim.CRT310, "antenna cpu; 32 33; where", "'absent, 1 binned'", "'rear, 0 binned'"},
	{"serial-length", sim.CRT310, "30 3A", "'Y' 0D 'CRT' ...", "'YCRT' ..."},
	{"track-packets", sim.CRT310, "insert blank track2=12; 45 30 30 32", "3032 1F4FE0 1F 'Y12' 1F4FE0", "3032 4FE0 'Y12' 4FE0"},
	{"boots-open", sim.CRT310, "31 30", "4E 4A 4A", "4E 4E 4E"},
	{"stops-short", sim.CRT310, "insert cpu; where", "'antenna, 0 binned'", "'contacts, 0 binned'"},
	{"command-replaces", sim.CRT310, "antenna cpu; send 32 33; send 31 30; wire 05; where", "'antenna, 0 binned'", "'absent, 1 binned'"},
	{"sam-off-cuts-all", sim.CRT310, "sam 1 cpu; sam 2 cpu; 3D 30 30; 3D 30 31; 4A 31; 3D 31 30 " + select310, "30 'N'", "30 'Y' ..."},
	{"sam-answer-limit", sim.CRT310, "sam 1 cpu-t1; 3D 30 30; 3D 32 30 0007 00A4000C020101; 3D 32 30 0005 00B0000000", "30 'N'", "30 'Y' 0102 ..."},
	{"reset-empties-tracks", sim.CRT310, "insert blank track1=A; 30 30; 45 30 30 31", "3031 1F 'N' ...", "3031 1F 'YA' ..."},
	{"secure-code", sim.CRT310, "contacts at88sc1608; 3E 30; 3E 31 3E FFFFFF; 3E 35", "'N'", "'Y'"},
	{"card-addresses", sim.CRT310, "contacts at88sc102; 3A 30; 3A 32 31 00 02", "'!01'", "31 'Y' ..."},
	{"card-addresses", sim.CRT310, "contacts at88sc1604; 3B 30; 3B 32 31 0000 01", "'!01'", "31 'Y' 0000 01 ..."},
	{"trailer-writes", sim.CRT310, openSector310 + "35 34 01 03 " + newTrailer, "0103 'Y' ...", "0103 '4'"},
	{"trailer-writes", sim.CR08, "antenna mifare1k; 52 60 07 FF*6 " + newTrailer, "", "'!FF'"},
	{"big-endian-decimal", sim.CR08, "antenna mifare1k uid=00000001; 33", "40 '1'", "40 '16777216'"},
	{"only-cpu-answers", sim.CR08, "antenna mifare1k; A6 02 00A4040000", "'!FF'", "6A81"},
	{"lamp-off", sim.CR08, "04 02 01 01 00 00; 04 00 01 01 00 00; state", "'entry true, jammed false, red false'", "'entry true, jammed false, red true'"},
	{"start-keeps-state", sim.CR08, "antenna type-a; A6 01 00A4000C020101; A6 01 00B0000001", "00 9000", "69 ..."},
	{"usual-rates", sim.CR08, "baud 4800; send 01", "", "55AA 01 ..."},
	{"type-b-marker", sim.CR08, "antenna type-a; 33", "40 ...", "4A ..."},
}

func (d departure) config() sim.Config {
	c := ready(d.model)
	c.CR08.Typed = true
	if d.name == "big-endian-decimal" {
		c.CR08.Format = sim.DecimalNumber
	}
	return c
}

func TestVariantsDepartFromTheDefault(t *testing.T) {
	for _, d := range variantTrials {
		t.Run(d.name, func(t *testing.T) {
			c := d.config()
			try(t, c, d.steps, d.usual)
			c.Variants = must(sim.ParseVariants(strings.Split(d.name, ",")...))
			try(t, c, d.steps, d.otherwise)
		})
	}
}

func TestEveryGuessCanBeContradicted(t *testing.T) {
	for _, guess := range sim.Guesses() {
		t.Run(string(guess.Name), func(t *testing.T) {
			differs := false
			for _, d := range guessTrials {
				if d.name != string(guess.Name) {
					continue
				}
				c := d.config()
				try(t, c, d.steps, d.usual)
				c.Contradicts = []sim.Guess{guess.Name}
				try(t, c, d.steps, d.otherwise)
				differs = differs || d.usual != d.otherwise
			}
			if !differs {
				t.Error("no trial tells the two readers apart")
			}
		})
	}
}

func TestOtherUnitsAndCards(t *testing.T) {
	const settings = "01 0001C200 00000001 84 01 55AA 00*6 50"
	with := func(model sim.Model, change func(*sim.Config)) sim.Config {
		c := ready(model)
		change(&c)
		return c
	}
	clone := with(sim.CRT571, func(c *sim.Config) { c.Firmware = "MTK-F31-V1.10" })
	noChip := with(sim.CRT591, func(c *sim.Config) { c.NoChipError = 0x43 })
	longStore := with(sim.CR08, func(c *sim.Config) { c.CR08.StoreBytes = 22 })
	for name, c := range map[string]struct {
		config      sim.Config
		steps, want string
	}{
		"the CRT-571's version": {ready(sim.CRT571), "A4 30", "'C571_V1.00_A_090910'"},
		"the CRT-571's sensors": {ready(sim.CRT571), "31 31", "30*10"},
		"a clone":               {clone, "30 33", "'MTK-F31-V1.10'"},
		"more sensors":          {with(sim.CRT310, func(c *sim.Config) { c.Sensors = 12 }), "31 2F", "30*12"},
		"no chip":               {noChip, "contacts type-a; 51 30", "'!43'"},
		"a mute chip":           {noChip, "contacts mute; 51 30", "'!61'"},
		"pulling a card in":     {ready(sim.CRT711), "gate mifare1k; 50 31; where", "'antenna, 0 binned'"},
		"Type A first":          {ready(sim.CRT711), "antenna type-ab; 60 30", "'A' ..."},
		"Type B first":          {ready(sim.CRT711), "antenna type-ab id=1; 60 30 'BA'", "'B' 50 B4000001 ..."},
		"Type B's APDU":         {ready(sim.CRT711), "antenna type-ab; 60 30 'BA'; 60 35 80EE0000 01 5A 00", "5A 9000"},
		"an identity card":      {ready(sim.CRT711), "antenna identity; 60 30", "'!61'"},
		"an NTAG":               {ready(sim.CRT591), "antenna ntag213; 60 30; 60 33 00B00300 01", "E1101200 9000"},
		"a long UID":            {ready(sim.CRT310), "antenna mifare4k uid=04112233445566; 35 30; 35 31", "'Y' 88041122"},
		"more settings":         {longStore, "B0 00", settings + " 21 0000"},
		"too few of them":       {longStore, "B0 " + settings + " 21", "'!FF'"},
		"fewer settings":        {with(sim.CR08, func(c *sim.Config) { c.CR08.StoreBytes = 19 }), "B0 00", settings},
		"a longer number":       {with(sim.CR08, func(c *sim.Config) { c.CR08.NumberBytes = 5 }), "antenna mifare1k id=1; 30", "'c400000100'"},
	} {
		t.Run(name, func(t *testing.T) { try(t, c.config, c.steps, c.want) })
	}
}

// The frames are those of a real R02, in BMA-Dassle/Tools-Website-FT.
func TestR02Sensors(t *testing.T) {
	c := ready(sim.CRT591, sim.R02)
	c.BinCapacity = 1
	simulate(t, func(h *host) {
		h.stack(20, "cpu")
		h.answers("31 31", "06 F2 00 00 14 50 31 31 30 32 30 30*11 31 31 30 03 87")
		h.script("32 39 >")
		h.answers("31 31", "06 F2 00 00 14 50 31 31 30 32 32 30*11 31 31 31 03 84")
	}, c)
}

func (h *host) answers(command, want string) {
	h.Helper()
	h.write(h.frame(command))
	h.hears(0, raw(want))
}

func TestKeepRefusing(t *testing.T) {
	simulate(t, func(h *host) {
		stop := h.KeepRefusing(sim.Is(0x31), 0x12)
		h.script("31 30 > !12\n33 30 >\n31 30 > !12")
		stop()
		h.script("31 30 >")
	}, ready(sim.CRT591))
}

func TestCardPulledFromAnMR(t *testing.T) {
	simulate(t, func(h *host) {
		h.place("cpu delay=1s", sim.Contacts)
		h.script("51 30 > ...")
		h.start("51 39 00A40000")
		must(h.Remove())
		h.hears(time.Second, withXOR(raw("F2 00 0005 'N' 5139 '16' 03")))
	}, ready(sim.CRT591, sim.MR))
}
