package stock

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const (
	pgpUser = "ifd-crt throwaway test key"
	message = "for the card's eyes only"

	// What a user types at gpg --edit-key to move the signing key and its decryption subkey.
	moveKeys = "keytocard\ny\n1\nkey 1\nkeytocard\n2\nsave\n"
)

// gpg runs GnuPG, which gives the PIN whenever the card asks for one.
func gpg(t *testing.T, pin, input string, args ...string) string {
	t.Helper()
	return rig.Pipe(t, input, "gpg", append(gpgOptions(pin), args...)...)
}

func gpgOptions(pin string) []string {
	return []string{"--batch", "--no-tty", "--pinentry-mode", "loopback", "--passphrase", pin}
}

// importKey gives GnuPG the RSA-4096 test key. The agent that this starts ends with the test.
func importKey(t *testing.T) {
	t.Helper()
	t.Cleanup(func() { rig.Output(t, "gpgconf", "--kill", "gpg-agent") })
	gpg(t, "", "", "--import", "testdata/openpgp-key.asc")
}

func TestGnuPG(t *testing.T) {
	inEach(t, everywhere, "openpgp interface=SIDE", func(t *testing.T, r *rig.Reader, c *card.Card) {
		importKey(t)
		wantText(t, gpg(t, "", "", "--card-status"),
			string(r.Slot), fmt.Sprintf("Serial number ....: %08X", c.ID), "Signature key ....: [none]")

		gpg(t, card.OpenPGPAdminPIN, moveKeys, "--command-fd", "0", "--edit-key", pgpUser)
		wantText(t, gpg(t, "", "", "--card-status"), "rsa4096 rsa4096 rsa2048", "sec>  rsa4096", "ssb>  rsa4096")

		signed := gpg(t, card.OpenPGPPIN, message, "--sign")
		wantSame(t, "the verified message", gpg(t, "", signed, "--decrypt"), message)

		secret := gpg(t, "", message, "--trust-model", "always", "--recipient", pgpUser, "--encrypt")
		wantSame(t, "the decrypted message", gpg(t, card.OpenPGPPIN, secret, "--decrypt"), message)

		// The card did that work, once.
		wantText(t, gpg(t, "", "", "--card-status"), "Signature counter : 1\n", "PIN retry counter : 3 0 3")

		// OpenSC sees the keys that GnuPG left.
		rig.Output(t, "gpgconf", "--kill", "scdaemon")
		rig.Eventually(t, "scdaemon to let go of the card", func() bool { return !r.Slot.State(t).Has(pcsc.StateExclusive) })
		wantText(t, rig.Output(t, "pkcs15-tool", "--list-public-keys"), "Signature key", "Encryption key", ": 4096")
	})
}

// Without the ats option, nothing tells the handler that the card takes chains.
func TestGnuPGOnACR08ThatKnowsNoATS(t *testing.T) {
	t.Parallel()
	for option, wantMoved := range map[string]bool{"extended=auto": false, "extended=chain": true} {
		rig.Sub(t, strings.TrimPrefix(option, "extended="), func(t *testing.T) {
			start(t, sim.CR08, card.MustParse("openpgp interface=type-a"), option)
			importKey(t)
			args := append(gpgOptions(card.OpenPGPAdminPIN), "--command-fd", "0", "--edit-key", pgpUser)
			rig.Exec(t, "keytocard\ny\n1\nsave\n", "gpg", args...)
			status := gpg(t, "", "", "--card-status")
			if moved := strings.Contains(status, "sec>  rsa4096"); moved != wantMoved {
				t.Errorf("the key has moved: %v, want %v\n%s", moved, wantMoved, status)
			}
		})
	}
}
