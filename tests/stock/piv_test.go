package stock

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// An RSA-2048 key, and its certificate of about 800 bytes.
const (
	pivKey         = "testdata/piv-key.pem"
	pivCertificate = "testdata/piv-certificate.pem"
)

// yubico runs yubico-piv-tool on a key's slot. Unless it is told a reader, it looks for a YubiKey.
func yubico(t *testing.T, r *rig.Reader, slot string, args ...string) string {
	t.Helper()
	return rig.Output(t, "yubico-piv-tool", append([]string{"--reader", string(r.Slot), "--slot", slot}, args...)...)
}

// wantSignature compares a signature of message with openssl's own.
func wantSignature(t *testing.T, path string) {
	t.Helper()
	wantSame(t, "the signature", read(t, path), rig.Pipe(t, message, "openssl", "dgst", "-sha256", "-sign", pivKey))
}

func TestYubicoPIVTool(t *testing.T) {
	inEach(t, everywhere, "piv interface=SIDE", func(t *testing.T, r *rig.Reader, _ *card.Card) {
		yubico(t, r, "9c", "--action", "import-key", "--input", pivKey)
		yubico(t, r, "9c", "--action", "import-certificate", "--input", pivCertificate)
		wantSame(t, "the certificate", yubico(t, r, "9c", "--action", "read-certificate"), read(t, pivCertificate))

		yubico(t, r, "9c", "--action", "verify-pin", "--pin", card.PIVPIN,
			"--sign", "--input", write(t, "message", message), "--output", inHome("signature"))
		wantSignature(t, inHome("signature"))

		publicKey := write(t, "public.pem", yubico(t, r, "9a", "--action", "generate", "--algorithm", "ECCP256"))
		yubico(t, r, "9a", "--action", "verify-pin", "--pin", card.PIVPIN, "--algorithm", "ECCP256",
			"--sign", "--input", inHome("message"), "--output", inHome("signature"))
		rig.Pipe(t, message, "openssl", "dgst", "-sha256", "-verify", publicKey, "-signature", inHome("signature"))
	})
}

func TestOpenSCWithPIV(t *testing.T) {
	inEach(t, everywhere, "piv interface=SIDE", func(t *testing.T, r *rig.Reader, _ *card.Card) {
		yubico(t, r, "9a", "--action", "import-key", "--input", pivKey) // OpenSC can't import a PIV key

		managementKey := strings.ReplaceAll(fmt.Sprintf("% X", card.PIVManagementKey), " ", ":")
		rig.Must(t, os.Setenv("PIV_EXT_AUTH_KEY", write(t, "management-key", managementKey)))
		// piv-tool's exit status is the count of bytes stored, so the reading back is the check.
		rig.Exec(t, "", "piv-tool", "--admin", "M:9B:03", "--cert", "9A", "--in", pivCertificate)
		wantSame(t, "the certificate", rig.Output(t, "pkcs15-tool", "--read-certificate", "01"), read(t, pivCertificate))

		rig.Output(t, "pkcs11-tool", "--login", "--pin", card.PIVPIN, "--id", "01", "--sign", "--mechanism", "SHA256-RSA-PKCS",
			"--input-file", write(t, "message", message), "--output-file", inHome("signature"))
		wantSignature(t, inHome("signature"))
	})
}
