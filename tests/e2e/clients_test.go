package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	libpcsclite "github.com/gballet/go-libpcsclite"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const echo = "80EE000003C0FFEE00"

var stockClients = []struct {
	name string
	run  func(t *testing.T, name string, atr []byte)
}{
	{"opensc-tool", func(t *testing.T, name string, atr []byte) {
		wantText(t, rig.Output(t, "opensc-tool", "--list-readers"), "Yes", name)
		wantText(t, rig.Output(t, "opensc-tool", "--reader", name, "--atr"), strings.ReplaceAll(fmt.Sprintf("% x", atr), " ", ":"))
		wantText(t, rig.Output(t, "opensc-tool", "--reader", name, "--card-driver", "default", "--send-apdu", echo),
			"SW1=0x90, SW2=0x00", "\nC0 FF EE")
	}},
	{"pcsc_scan", func(t *testing.T, name string, atr []byte) {
		wantText(t, rig.Output(t, "pcsc_scan", "-r"), name)
		wantText(t, rig.Output(t, "pcsc_scan", "-c", "-n"), name, "Card inserted", fmt.Sprintf("% X", atr))
	}},
	{"scriptor", func(t *testing.T, name string, atr []byte) {
		wantText(t, rig.Pipe(t, fmt.Sprintf("reset\n% X\n", rig.Hex(echo)), "scriptor", "-r", name),
			fmt.Sprintf("OK: % X", atr), "< C0 FF EE 90 00")
	}},
	{"pyscard", func(t *testing.T, name string, atr []byte) {
		// Debian's modules are for Debian's Python, which need not be first on PATH.
		wantText(t, rig.Output(t, "/usr/bin/python3", "testdata/echo.py"), fmt.Sprintf("%s;%x;c0ffee9000", name, atr))
	}},
}

func TestStockClients(t *testing.T) {
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		rig.Must(t, os.Setenv("HOME", t.TempDir()))
		r.Start(t)
		atr := r.Load(t, cpuCardFor(r.Model())).ATR
		for _, client := range stockClients {
			t.Run(client.name, func(t *testing.T) { client.run(t, string(r.Slot), atr) })
		}
	})
}

// go-libpcsclite talks to pcscd's socket by itself, in protocol 4.3 or 4.4.
func TestGoClient(t *testing.T) {
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		r.Load(t, cpuCardFor(r.Model()))
		client, err := libpcsclite.EstablishContext(os.Getenv("PCSCLITE_CSOCK_NAME"), libpcsclite.ScopeSystem)
		if err != nil && len(r.Pcscd.LogLines("Server protocol is 4:4")) == 0 {
			// Newer pcscds, 2.3.3 for one, turn it away before any reader is involved.
			wantText(t, r.Pcscd.Log(), "Client protocol is 4:4")
			t.Skip("this pcscd is too new for go-libpcsclite:", r.Pcscd.WaitLog(t, "Server protocol is"))
		}
		rig.Must(t, err)
		readers, err := client.ListReaders()
		rig.Must(t, err)
		wantEqual(t, "readers", strings.TrimRight(strings.Join(readers, ";"), "\x00"), string(r.Slot))
		conn, err := client.Connect(string(r.Slot), libpcsclite.ShareShared, libpcsclite.ProtocolAny)
		rig.Must(t, err)
		answer, _, err := conn.Transmit(rig.Hex(echo))
		rig.Must(t, err)
		wantHex(t, "echo", answer, "C0FFEE 9000")
		rig.Must(t, conn.Disconnect(libpcsclite.LeaveCard))
		rig.Must(t, client.ReleaseContext())
	})
}

func TestCardpeekReadsTheEMVCard(t *testing.T) {
	t.Parallel()
	for _, p := range []place{
		{model: sim.CRT310, kind: "emv"},
		{model: sim.CRT591, kind: "emv"},
		{model: sim.CRT591, kind: "emv-contactless"},
		{model: sim.CRT711, kind: "emv-contactless"},
		{model: sim.CR08, kind: "emv-contactless"},
	} {
		rig.Sub(t, p.String(), func(t *testing.T) {
			prepareCardpeek(t)
			slot := p.start(t, card.MustParse(p.kind+" number=9999000011112222 expiry=3108"))
			script, err := os.ReadFile("testdata/emv.lua")
			rig.Must(t, err)
			result := rig.Exec(t, string(script), "env", "LC_ALL=C", "cardpeek", "--console", "--reader", "pcsc://"+string(slot))
			wantEqual(t, "exit status", result.ExitCode, 0)
			wantText(t, result.Stdout+result.Stderr, "number=9999000011112222\texpiry=08/31/31")
		})
	}
}

// prepareCardpeek makes a home in which cardpeek asks no questions and looks for no updates.
func prepareCardpeek(t *testing.T) {
	t.Helper()
	home := t.TempDir()
	rig.Must(t, os.Setenv("HOME", home))
	dir := filepath.Join(home, ".cardpeek")
	rig.Must(t, os.Mkdir(dir, 0o700))
	rig.Must(t, os.Symlink("/usr/share/cardpeek", filepath.Join(dir, "scripts")))
	for name, content := range map[string]string{
		"config.lua": "cardpeek = {updates = {auto_update = false}}\n",
		"version":    "4294967295\n", // of its scripts: newer than any that it could offer to unpack
	} {
		rig.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
}
