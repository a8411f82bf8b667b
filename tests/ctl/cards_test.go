package ctl

import (
	"io"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestAPDU(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		inside, sam := card.MustParse("cpu-t1"), card.MustParse("cpu-t1")
		rig.Must(t, r.PutSAM(1, sam))
		r.Start(t, "sams=1", "timeout=1s")
		r.Load(t, inside)
		for _, typed := range [][]string{{"80EE000002CAFE00"}, {"80", "ee", "00", "00", "02", "ca", "fe", "00"}, {"80EE0000", "02", "CAFE", "00"}, {"0x80,0xEE,0x00,0x00 02:CA:FE:00"}} {
			crtctl(t, 0, append([]string{"apdu"}, typed...)...).is("CAFE 9000\n")
		}
		typing(t, "\ufeff# echoes\r\n80 EE 00 00 01 01 00\r\n\r\n80EE0000010200 // second\r\n", 0, "apdu").is("01 9000\n02 9000\n")

		before := inside.Counts().APDUs
		typing(t, "80EE0000010100\n80EE00000102OO\n", exitUsage, "apdu").has("line 2")
		crtctl(t, exitCard, "apdu", "80FF0000", "80EE0000010100", "--json").has(`"answers":[{"data":"","sw":"6D00"}]`).fails("card-refused")
		crtctl(t, 0, "apdu", "--keep-going", "80FF0000", "80EE0000010100").is("6D00\n01 9000\n")
		r.SAM(t, 1).WaitPresent(t)
		crtctl(t, 0, "apdu", "--slot", "1", "80EE0000010100")
		crtctl(t, 0, "apdu", "--reader", string(r.SAM(t, 1)), "80EE0000010100")
		crtctl(t, exitUsage, "apdu", "--slot", "2", "80EE0000010100").has("sams=N")
		if card, sam := inside.Counts().APDUs-before, sam.Counts().APDUs; card != 3 || sam != 2 {
			t.Errorf("the card ran %d APDUs and the SAM %d", card, sam)
		}

		r.Bus.Inject(sim.Fault{Match: sim.Carrying(rig.Hex("80EE0000")), Kind: sim.MissingReply})
		crtctl(t, exitUnknown, "apdu", "80EE0000010100", "--json").fails("outcome-unknown")
	})
}

func TestWatch(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		tool := rig.Tool(t, "crtctl")
		plain, counted, polling := rig.Spawn(t, tool, "watch"), rig.Spawn(t, tool, "watch", "--json", "-n", "2"), rig.Spawn(t, tool, "watch", "--status", "20ms")
		plain.WaitOutput("Kiosk  slot 0 empty")
		counted.WaitOutput(`"initial":true`)
		polling.WaitOutput("online, card none")

		r.Load(t, card.MustParse("sle4442"))
		plain.WaitOutput("slot 0 inserted  3B04A2131091")
		counted.WaitOutput(`"event":"inserted","atr":"3B04A2131091"`)
		crtctl(t, 0, "eject")
		plain.WaitOutput("slot 0 removed")
		polling.WaitOutput("online, card gate")
		if state := counted.Wait(); !state.Success() || strings.Count(counted.Output(), "\n") != 3 {
			t.Errorf("--count ended with %v after\n%s", state, counted.Output())
		}
		rig.Must(t, syscall.Kill(polling.Pid(), syscall.SIGINT))
		interrupted := polling.Wait().ExitCode()
		if interrupted != 0 {
			t.Errorf("exited with %d when interrupted", interrupted)
		}
	})
}

func TestDumpAndRestoreAClassic(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		dir := t.TempDir()
		file := writeFile(t, dir, "card.mfd", "precious")
		keys := writeFile(t, dir, "site.keys", "\ufeff# site\r\n 0a0a0a0a0a0a \r\n\r\n0B0B0B0B0B0B\r\n")
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		crtctl(t, exitNoCard, "dump", "--force", file)
		original := card.MustParse("mifare1k")
		original.Memory().Poke(0x60, append([]byte("sixteen letters."), rig.Hex("0A0A0A0A0A0A 78778869 0B0B0B0B0B0B")...))
		r.Load(t, original)

		crtctl(t, exitFailed, "dump", file).has("--force")
		crtctl(t, exitFailed, "dump", dir+"/no/such.mfd")
		crtctl(t, exitUsage, "dump", "-f", "-k", writeFile(t, dir, "bad.keys", "\n0A0A"), file).has("bad.keys: line 2")
		crtctl(t, exitIncomplete, "dump", "--force", file).has("sector 1: none of the keys opens it", "card.mfd.partial")
		if readFile(t, file) != "precious" {
			t.Fatal("a dump that failed replaced the file")
		}
		if o := crtctl(t, 0, "dump", "--force", "--keys", keys, file); o.Stderr != "" || readFile(t, file) != string(original.Memory().Peek(0, 1024)) {
			t.Fatalf("printed %q and saved %X", o.Stderr, readFile(t, file))
		}
		crtctl(t, exitCard, "apdu", "FFB0003C10") // the last sector is closed again

		r.Unload(t)
		blank := card.MustParse("mifare1k")
		blank.Memory().Poke(0x40, []byte("keep"))
		r.Load(t, blank)
		crtctl(t, exitCard, "restore", keys, "--json").fails("wrong-card")
		crtctl(t, exitIncomplete, "restore", file+".partial").has("the dump lacks")
		if blank.Counts().Writes != 0 {
			t.Fatal("zeros that stood for an unread sector were written")
		}
		crtctl(t, 0, "restore", file, "--json").has(`"written":32`)
		crtctl(t, 0, "restore", file, "--trailers").has("Wrote 16 bytes")
		if got := string(blank.Memory().Peek(0, 1024)); got[16:] != readFile(t, file)[16:] || got[:16] == readFile(t, file)[:16] {
			t.Errorf("the card holds %X", got)
		}
	})
}

func TestDumpAndRestoreAContactCard(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		file := t.TempDir() + "/card.bin"
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		r.Load(t, card.MustParse("cpu"))
		crtctl(t, exitCard, "dump", file).has("CPU card")
		r.Unload(t)
		plastic := card.MustParse("sle4442 code=123456")
		plastic.Memory().Poke(0x40, []byte("issued"))
		r.Load(t, plastic)

		if shown := onTerminal(t, "dump", file); !strings.Contains(shown, "Reading") || !strings.Contains(shown, "Saved 256 bytes") {
			t.Errorf("a terminal showed %q", shown)
		}
		plastic.Memory().Poke(0x40, []byte("ISSUED"))
		crtctl(t, exitCard, "restore", "--code", "FFFFFF", file).has("locks for ever: 2")
		crtctl(t, 0, "restore", "--code", "12 34 56", file).has("Wrote 6 bytes")
		crtctl(t, exitCard, "apdu", "FFD600400100").has("6982") // the card is not left unlocked
		if got := string(plastic.Memory().Peek(0x40, 6)); got != "issued" {
			t.Errorf("the card holds %q", got)
		}
	})
}

func onTerminal(t *testing.T, args ...string) string {
	command := exec.Command(rig.Tool(t, "crtctl"), args...)
	terminal, err := pty.Start(command)
	rig.Must(t, err)
	defer terminal.Close()
	shown, _ := io.ReadAll(terminal) // which ends with EIO
	rig.Must(t, command.Wait())
	return string(shown)
}
