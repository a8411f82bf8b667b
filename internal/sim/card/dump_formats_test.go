package card

import (
	"bytes"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

func TestACardFromADumpInEveryFormat(t *testing.T) {
	for spec, kind := range map[string]string{
		"mifare1k uid=A1B2C3D4":         "mifare4k",
		"mifare4k uid=04112233445566":   "mifare4k",
		"ultralight uid=04112233445566": "ultralight",
		"ntag213 uid=04112233445566":    "ntag213",
	} {
		original := MustParse(spec)
		memory := original.Memory()
		memory.Poke(32, []byte("ticket"))
		image := dumpfile.Image{Data: memory.Peek(0, memory.Size()), Family: familyOf(memory)}
		for _, format := range dumpfile.Formats() {
			if !format.Holds(image.Family) {
				continue
			}
			contents, _ := format.Encode(image)
			clone, err := Parse(kind + dumped(t, contents, ""))
			ok(t, err)
			if !bytes.Equal(clone.Memory().Peek(0, len(image.Data)), image.Data) || !bytes.Equal(clone.UID(), original.UID()) {
				t.Errorf("%s as %s: the copy has the UID % X, or other memory", spec, format.Name, clone.UID())
			}
		}
	}
}
