package ctl

import (
	"bytes"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// inShell runs a command line in which $0 is crtctl.
func inShell(t *testing.T, code int, line string) output {
	t.Helper()
	result := rig.Exec(t, "", "sh", "-c", line, rig.Tool(t, "crtctl"))
	if result.ExitCode != code {
		t.Fatalf("%s exited with %d, want %d\n%s%s", line, result.ExitCode, code, result.Stdout, result.Stderr)
	}
	return output{result, t}
}

func TestLostOutputIsAFailure(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		inside := card.MustParse("cpu-t1")
		r.Load(t, inside)
		const full = "no space left on device"
		for _, command := range []string{"list", "list --json", "status", "metrics", "watch", "--help", "--version", "completion bash", "apdu 80EE0000010100"} {
			inShell(t, exitFailed, `"$0" `+command+" >/dev/full").has(full)
		}
		before := inside.Counts().APDUs
		inShell(t, exitFailed, `"$0" apdu 80EE0000010100 80EE0000010200 >/dev/full`).has("stopped after APDU 1 of 2", full)
		if ran := inside.Counts().APDUs - before; ran != 1 {
			t.Errorf("the card ran %d APDUs", ran)
		}
		inShell(t, exitFailed, `"$0" capture --json >/dev/full`).has("the command has run", full)
		inShell(t, exitNoCard, `"$0" apdu --json 80EE0000010100 >/dev/full`).has("[no-card]", full)
	})
}

func TestScriptorsScripts(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		inside := card.MustParse("cpu-t1")
		r.Load(t, inside)
		var first struct{ ATR string }
		crtctl(t, 0, "apdu", "--json", "80EE0000010100").decode(&first)

		const script = "# echoes\n80 EE 00 00 01 01 00\nreset\n80 EE 00 00 \\\n02 CA FE 00\nexit\n80 EE 00 00 01 03 00\n"
		// Without a client, pcscd may power the card down, and the next would reset it too.
		holder := r.Slot.Connect(t)
		before := inside.Counts()
		typing(t, script, 0, "apdu").is("01 9000\nreset " + first.ATR + "\nCAFE 9000\n")
		if after := inside.Counts(); after.Resets != before.Resets+1 || after.APDUs != before.APDUs+2 {
			t.Errorf("the card's counts went from %+v to %+v", before, after)
		}
		holder.Close()
		file := writeFile(t, t.TempDir(), "script.txt", script)
		if theirs := rig.Exec(t, "", "scriptor", file).Stdout; !strings.Contains(theirs, "< CA FE 90 00") || strings.Contains(theirs, "< 03") {
			t.Errorf("scriptor itself printed\n%s", theirs)
		}
		crtctl(t, 0, "apdu", "--json", "reset").has(`"answers":[{"data":"","sw":"","atr":"` + first.ATR)
		crtctl(t, exitUsage, "apdu", file).has("crtctl apdu < ")

		before = inside.Counts()
		typing(t, "80EE0000010100\n"+strings.Repeat("00", 70000), exitUsage, "apdu", "--json").fails("bad-request")
		inShell(t, exitUsage, `"$0" apdu </dev/zero`).has("the limit is 16 MiB")
		if inside.Counts().APDUs != before.APDUs {
			t.Error("a part of a bad script was sent")
		}
	})
}

func TestOtherToolsFormats(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		dir := t.TempDir()
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		plastic := card.MustParse("mifaremini")
		plastic.Memory().Poke(0x70, rig.Hex("0A0A0A0A0A0A 78778869 0B0B0B0B0B0B"))
		r.Load(t, plastic)
		keyA := writeFile(t, dir, "a.csv", "name;key\ndoor;0A 0A 0A 0A 0A 0A\n")
		for format, says := range map[string]string{"eml": ".gaps records", "json": ".gaps records", "mct": "It marks", "nfc": "It marks"} {
			file := filepath.Join(dir, format)
			plastic.Memory().Poke(0x10, []byte("issued"))
			crtctl(t, 0, "dump", "--format", format, "--keys", keyA, file).has(says, "007A-007F sector 1: key B is not known")
			plastic.Memory().Poke(0x10, []byte("ISSUED"))
			crtctl(t, 0, "restore", file).has("Wrote 16 bytes")
			crtctl(t, exitIncomplete, "restore", "--trailers", file).has("0070-007F sector 1: the dump lacks")
			crtctl(t, 0, "dump", "--keys", file, file+".again")
			if got := readFile(t, file+".again"); got[0x10:0x16] != "issued" {
				t.Errorf("%s: the card holds %X", format, got)
			}
		}
		crtctl(t, 0, "dump", "--json", "--keys", keyA, dir+"/card.nfc").has(`"format":"raw"`, `"warnings":["`, "--format nfc")
		crtctl(t, exitUsage, "dump", "--format", "xml", dir+"/card").has("the formats are raw, eml")
		crtctl(t, exitUsage, "restore", writeFile(t, dir, "desfire", "Filetype: Flipper NFC device\nDevice type: Mifare DESFire\n")).has("Mifare DESFire")

		r.Unload(t)
		r.Load(t, card.MustParse("sle4442"))
		crtctl(t, exitCard, "dump", "--format", "nfc", dir+"/card").has("cannot hold a sle4442")
		crtctl(t, exitCard, "restore", dir+"/nfc").has("a dump of a Mifare Classic")
	})
}

// The dumps in testdata/first-release were written by the first release's crtctl, from
// simulated cards with "first release" at 0x20. It took site.keys for the Classic.
func TestFilesOfTheFirstRelease(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		dir := rig.Source("tests/ctl/testdata/first-release")
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		for _, c := range []struct {
			file, card string
			flags      []string
			code       int
			says       string
			from, to   int // the bytes that the card and the file then share
		}{
			{"whole.mfd", "mifare1k", nil, 0, "Wrote 32 bytes", 0x10, 0x70},
			{"key-a.mfd", "mifare1k", []string{"--trailers"}, exitIncomplete, "0070-007F sector 1: the dump lacks", 0x10, 0x70},
			{"closed.mfd.partial", "mifare1k", nil, exitIncomplete, "0040-006F sector 1: the dump lacks", 0x10, 0x40},
			{"ultralight.bin", "ultralight", nil, 0, "Wrote 16 bytes", 0x10, 0x40},
			{"sle4428.bin", "sle4428", []string{"--code", "FFFF", "--code-bytes"}, exitIncomplete, "03FE-03FF the dump lacks", 0, 0x3FE},
		} {
			file := filepath.Join(dir, c.file)
			blank := card.MustParse(c.card)
			r.Load(t, blank)
			crtctl(t, c.code, append([]string{"restore", file}, c.flags...)...).has(c.says)
			got := blank.Memory().Peek(c.from, c.to-c.from)
			if string(got) != readFile(t, file)[c.from:c.to] || !bytes.Contains(got, []byte("first release")) {
				t.Errorf("%s: the card holds %X", c.file, got)
			}
			r.Unload(t)
		}

		r.Load(t, card.MustParse("mifare1k dump="+strconv.Quote(dir+"/whole.mfd")))
		for _, keys := range []string{"site.keys", "whole.mfd"} {
			again := filepath.Join(t.TempDir(), "again")
			crtctl(t, 0, "dump", "--keys", filepath.Join(dir, keys), again)
			if readFile(t, again) != readFile(t, dir+"/whole.mfd") {
				t.Errorf("with %s, the dump is %X", keys, readFile(t, again))
			}
		}
	})
}
