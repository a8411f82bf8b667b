package control

import (
	"encoding/hex"
	"fmt"
	"unicode/utf8"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Text is a reader's or a card's text. In JSON, text that is not UTF-8 is read
// as Latin-1. So E9 and C3 A9 are both é, and a [Hex] beside it tells them apart.
type Text string

// MarshalText implements [encoding.TextMarshaler].
func (t Text) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(t)) {
		return []byte(t), nil
	}
	var converted []byte
	for _, b := range []byte(t) {
		converted = utf8.AppendRune(converted, rune(b))
	}
	return converted, nil
}

// Hex is bytes that go into JSON as upper-case hex.
type Hex []byte

// MarshalText implements [encoding.TextMarshaler].
func (h Hex) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%X", []byte(h)), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hex) UnmarshalText(digits []byte) (err error) {
	*h, err = hex.DecodeString(string(digits))
	return err
}

// Message is a sentence for a person. It may quote a request or a reader, so a
// long one loses its middle in JSON: the cause is at its start, and the advice
// at its end.
type Message string

// maxMessage fits in a reply even if every byte takes six in JSON.
const maxMessage = 560

// MarshalText implements [encoding.TextMarshaler].
func (m Message) MarshalText() ([]byte, error) {
	text := string(m)
	if len(text) > maxMessage {
		head := text[:startOfRune(text, maxMessage/2)]
		tail := text[startOfRune(text, len(text)-maxMessage/2):]
		text = head + "..." + tail
	}
	return Text(text).MarshalText()
}

// startOfRune moves an index back, so that a cut there splits no character.
func startOfRune(text string, index int) int {
	lowest := max(0, index-utf8.UTFMax+1)
	for index > lowest && !utf8.RuneStart(text[index]) {
		index--
	}
	return index
}

// Fields is a JSON object whose members a driver names. It keeps their order.
type Fields []drivers.Field

// MarshalJSON implements [encoding/json.Marshaler].
func (f Fields) MarshalJSON() ([]byte, error) {
	var members []any
	for _, field := range f {
		value := field.Value
		if text, isText := value.(string); isText {
			value = Text(text)
		}
		members = append(members, map[string]any{field.Name: value})
	}
	return joinObjects(members...)
}

// withHex follows each text with its exact bytes, as NAME-hex.
func (f Fields) withHex() Fields {
	var fields Fields
	for _, field := range f {
		fields = append(fields, field)
		if text, isText := field.Value.(string); isText {
			fields = append(fields, drivers.Field{Name: field.Name + "-hex", Value: Hex(text)})
		}
	}
	return fields
}
