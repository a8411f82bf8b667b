package rig

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Answers to reset for the CAC card, which libcacard serves with either.
const (
	CACT0 = "3B7A18000073667465206364313434"
	CACT1 = "3B808131FE458B"
)

const cacPIN = "12345678"

// CAC is libcacard's Common Access Card, a card that others wrote. It has
// three RSA keys, numbered from 1.
type CAC struct {
	*Process
	dir string
}

// NewCAC starts the card inside a piece of plastic for a simulated reader. The
// side is "contact", "type-a" or "type-b".
func NewCAC(t testing.TB, side, atr string) (*CAC, *card.Card) {
	t.Helper()
	plastic, err := card.Parse("vpcd port=0 interface=" + side)
	Must(t, err)
	t.Cleanup(func() { plastic.Close() })
	outside := plastic.Processor().Application().(*card.Outside)
	cac := StartCAC(t, int(outside.Address().Port()), atr)
	Must(t, outside.Await(Patience))
	return cac, plastic
}

// StartCAC starts the card, and waits until it has connected to a simulator's
// vpcd port on loopback. Any sooner, pcscd could find the card mute.
func StartCAC(t testing.TB, port int, atr string) *CAC {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "cac")
	Output(t, "cp", "-r", prepareCAC(t), dir)
	process := Spawn(t, filepath.Join(dir, "cac-card"), dir, strconv.Itoa(port), atr)
	Eventually(t, "the card to connect", func() bool {
		sockets, err := os.ReadFile("/proc/net/tcp")
		Must(t, err)
		return strings.Contains(string(sockets), fmt.Sprintf(":%04X 01 ", port))
	})
	return &CAC{Process: process, dir: dir}
}

// prepareCAC makes the program and its keys once, as that takes seconds.
func prepareCAC(t testing.TB) string {
	t.Helper()
	setup := Source("tests/rig/testdata/cac-setup")
	recipe := sha256.Sum256([]byte(cacPIN + Output(t, "cat", setup, Source("tests/rig/testdata/cac-card.c"))))
	lock, err := lockDir(buildDir+"/cac", unix.LOCK_EX)
	Must(t, err)
	defer lock.Close()
	dir := fmt.Sprintf("%s/%x", lock.Name(), recipe[:6])
	if !exists(dir) {
		unfinished := dir + ".new"
		Must(t, os.RemoveAll(unfinished))
		Output(t, setup, unfinished, cacPIN)
		Must(t, os.Rename(unfinished, dir))
	}
	return dir
}

// ReadCertificate has OpenSC read a key's certificate, and compares it with openssl's.
func (c *CAC) ReadCertificate(t testing.TB, slot Slot, key int) {
	t.Helper()
	got := c.pkcs11(t, slot, key, "", "--read-object", "--type", "cert")
	want := Output(t, "openssl", "x509", "-in", c.pem("cert", key), "-outform", "der")
	if got != want {
		t.Fatalf("certificate %d\n got %X\nwant %X", key, got, want)
	}
}

// Sign has OpenSC sign with a key, and compares the signature with openssl's own.
func (c *CAC) Sign(t testing.TB, slot Slot, key int) {
	t.Helper()
	message := "signed in " + t.Name()
	got := c.pkcs11(t, slot, key, message, "--login", "--pin", cacPIN, "--sign", "--mechanism", "SHA256-RSA-PKCS")
	want := Pipe(t, message, "openssl", "dgst", "-sha256", "-sign", c.pem("key", key))
	if got != want {
		t.Fatalf("signature with key %d\n got %X\nwant %X", key, got, want)
	}
}

// Decrypt has OpenSC decrypt what openssl encrypted to a key.
func (c *CAC) Decrypt(t testing.TB, slot Slot, key int) {
	t.Helper()
	const message = "for the card's eyes only"
	secret := Pipe(t, message, "openssl", "pkeyutl", "-encrypt", "-pubin", "-inkey", c.pem("pub", key))
	got := c.pkcs11(t, slot, key, secret, "--login", "--pin", cacPIN, "--decrypt", "--mechanism", "RSA-PKCS")
	if got != message {
		t.Fatalf("decrypted %q with key %d, want %q", got, key, message)
	}
}

// LongestAnswer is the length of the longest answer that the card has given.
func (c *CAC) LongestAnswer() int {
	longest := 0
	for line := range strings.Lines(c.Output()) {
		var length int
		if _, err := fmt.Sscanf(line, "< %d", &length); err == nil {
			longest = max(longest, length)
		}
	}
	return longest
}

func (c *CAC) pem(kind string, key int) string {
	return fmt.Sprintf("%s/%s%d.pem", c.dir, kind, key)
}

// pkcs11 runs pkcs11-tool with a cache of its own, so that all it shows has come from the card.
func (c *CAC) pkcs11(t testing.TB, slot Slot, key int, input string, args ...string) string {
	t.Helper()
	home := t.TempDir()
	in := filepath.Join(home, "in")
	out := filepath.Join(home, "out")
	Must(t, os.WriteFile(in, []byte(input), 0o600))
	Output(t, "env", append([]string{
		"HOME=" + home, "XDG_CACHE_HOME=" + home, "pkcs11-tool", "--slot-description", string(slot),
		"--id", fmt.Sprintf("%04d", key), "--input-file", in, "--output-file", out,
	}, args...)...)
	result, err := os.ReadFile(out)
	Must(t, err)
	return string(result)
}
