package bench

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"math/big"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// These are the primes of a throwaway key, since making one would take seconds.
const (
	primeP = "" +
		"F7E96F0A578C463991F8E4ADE885CB2CE0861E2D52AD0FD6D7B9384F84AC622F4F90ECDA05B4E4CF501EA9C5671C26526729F44189661CA59998401D2394C9FC" +
		"3B48F50B0C97A6A531DEB2C32AAABFDA1C568099ACE1837400A510934AE2F5240B85287B05D67EFB882B55397CEB737D8F70F7D1BA1F14678092CC107D37EE4B" +
		"A77668BD12DDDB986253B344EC568CDD37A71060348E7D856ED114BD9813F99B9D4395F6EAF19813B58722C64550D6BE760F5F1928706C25722A6D810E285E2B" +
		"765138BF3FE8FA86D8BFD6A45891DDBC2BF5A7EE9423E1FB8DFCD0A20FFB1346192107916DFDCD208D36339C38AD0E29C1FBE3A82B1BAD294F9D32484E4A5749"
	primeQ = "" +
		"C12F80ED2325AA2136A3F13BE5026367E51479F781DD8087A6A0C2ED691E3728D8B8E132905B90578DF07EDE5C2C933D9BA232D2468DAAE2DFC510DE2C52A217" +
		"22E3D16264436E0FA94467C39B9AC8E3B4357A1721F369FCF46E1D53FF3EFFD3A933565C49F089515203A5064B97E6E147E53F735AA4A73B0C6247410EBCD6AD" +
		"3135F7BCB5EB9731C91912AA4EACDAFE94E47FAC312C9F6047C46316EA70DACD78970BA047937DC609570449BF8AE9435451AC3B4B32C5671324E6068E17B770" +
		"1FB02A1706F88AC1241C2B01C3F42C932494BDBC77FD010274664BE10E61CD729927C6C27D6A4D4A0E4A4DA0595AB8128D9880E06940FBBCFD0FD03966554E81"
)

const signatureSize = 4096 / 8

// The data of the two commands, as the OpenPGP card 3.4 takes them (4.4.3.12, 7.2.10).
var (
	keyImport  = rig.Hex("4D 820218 B600 7F48 0A 9104 92820100 93820100 5F48 820204 00010001" + primeP + primeQ)
	digest     = sha256.Sum256([]byte("a message"))
	digestInfo = append(rig.Hex("3031300D 0609608648016503040201 0500 0420"), digest[:]...)
)

// rehearsed answers from memory when a command follows the same one as before,
// so that the card's arithmetic is not timed.
type rehearsed struct {
	card.Application
	previous string
	answers  map[[2]string][]byte
}

func rehearsing(p *card.Processor) *card.Processor {
	return card.NewProcessor(&rehearsed{Application: p.Application(), answers: map[[2]string][]byte{}})
}

func (r *rehearsed) Execute(command []byte) ([]byte, error) {
	cue := [2]string{r.previous, string(command)}
	r.previous = string(command)
	if r.answers[cue] == nil {
		answer, err := r.Application.Execute(command)
		if err != nil {
			return nil, err
		}
		r.answers[cue] = answer
	}
	return bytes.Clone(r.answers[cue]), nil
}

// openPGPCard returns a card for that place, and the options that it needs.
func openPGPCard(p place) (c *card.Card, options []string) {
	if p.kind == "type-a" {
		c = card.MustParse("openpgp interface=type-a")
		chip := c.Contactless.(*card.TypeA)
		chip.Processor = rehearsing(chip.Processor)
	} else {
		c = card.MustParse("openpgp")
		chip := c.Contact.(*card.CPU)
		chip.Processor = rehearsing(chip.Processor)
	}
	if p.model == sim.CR08 {
		options = []string{"extended=chain"} // It does not pass on the card's ATS, which says so.
	}
	return c, options
}

// importAndSign returns the time of the two extended APDUs over their least.
func importAndSign(t *testing.T, p place, to transmitter) float64 {
	send := func(format string, args ...any) []byte {
		answer, err := to.Transmit(rig.Hex(fmt.Sprintf(format, args...)))
		rig.Must(t, err)
		data, isOK := bytes.CutSuffix(answer, []byte{0x90, 0x00})
		if !isOK {
			t.Fatalf("%s gave %X", format, answer)
		}
		return data
	}
	send("00A40400 06 D27600012401")
	send("00200083 08 %X", card.OpenPGPAdminPIN)
	send("00DA00C1 06 01 1000 0020 00") // The signing key is to have 4,096 bits.
	send("00200081 06 %X", card.OpenPGPPIN)

	began := time.Now()
	send("00DB3FFF 00%04X %X", len(keyImport), keyImport)
	signature := send("002A9E9A 00%04X %X 0000", len(digestInfo), digestInfo)
	took := time.Since(began)

	number := func(text string) *big.Int { return new(big.Int).SetBytes(rig.Hex(text)) }
	public := rsa.PublicKey{N: new(big.Int).Mul(number(primeP), number(primeQ)), E: 0x10001}
	rig.Must(t, rsa.VerifyPKCS1v15(&public, crypto.SHA256, digest[:], signature))
	return took.Seconds() / rsaFloor(p).Seconds()
}

func rsaFloor(p place) time.Duration {
	return wireTime(longAPDUFloor(p, len(keyImport), 0)+longAPDUFloor(p, len(digestInfo), signatureSize), topRate(p.model))
}

func rsaRow(l *lab) {
	for _, p := range scaled(cards, cards[3:]) {
		plastic, options := openPGPCard(p)
		r := l.pacedReader(p.config())
		rig.Must(l, r.Place(plastic, sim.Antenna))
		r.Start(l, options...)
		c := r.Slot.Connect(l)
		importAndSign(l.T, p, c) // the rehearsal
		var ratios series
		for range scaled(5, 1) {
			ratios = append(ratios, importAndSign(l.T, p, c))
		}
		r.Pcscd.Stop()
		report(p.String(), ratios, fineRatio, jobLimit, "of "+millis.of(rsaFloor(p).Seconds()))
	}
}

func TestAnRSAKeyTakesTheWireTimeOfTheFewestShortAPDUs(t *testing.T) {
	for _, p := range cards {
		virtual.Run(t, p, func(t *testing.T) {
			plastic, options := openPGPCard(p)
			k := ifdtest.New(t, p.config())
			k.Bus.SetPaced(true)
			rig.Must(t, k.Sim.Place(plastic, sim.Antenna))
			k.Start(options...).WaitCard()
			if got := importAndSign(t, p, k.Slot); got < 0.999 || got > 1.02 {
				t.Errorf("it took %.4f times %v", got, rsaFloor(p))
			}
		})
	}
}
