package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf16"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// outcome is how every reply begins, and all that there is of a refusal.
type outcome struct {
	OK      bool           `json:"ok"`
	Error   drivers.Reason `json:"error,omitempty"`
	Message Message        `json:"message,omitempty"`
	Code    Text           `json:"code,omitempty"`
}

// shrinkable is a reply that can give up a part of itself in order to fit.
type shrinkable interface {
	shorter() (reply any, ok bool)
}

// Encode returns the result of a [Call] as printable ASCII, of at most
// [MaxReply] bytes.
func Encode(reply any, err error) []byte {
	if err != nil {
		return encodeRefusal(err)
	}
	if reply == nil {
		reply = struct{}{}
	}
	encoded, err := joinObjects(outcome{OK: true}, reply)
	if err != nil {
		return encodeRefusal(err)
	}
	encoded = toASCII(encoded)
	if len(encoded) <= MaxReply {
		return encoded
	}
	if long, ok := reply.(shrinkable); ok {
		if short, ok := long.shorter(); ok {
			return Encode(short, nil)
		}
	}
	return encodeRefusal(drivers.ErrReader.With("the reader's answer takes %d bytes, and a reply has room for %d", len(encoded), MaxReply))
}

func encodeRefusal(err error) []byte {
	refusal := outcome{Error: drivers.ReasonOf(err), Message: Message(err.Error())}
	if fault, ok := errors.AsType[*drivers.Fault](err); ok {
		refusal.Message = Message(fault.Message)
		refusal.Code = Text(fault.Code)
	}
	encoded, _ := marshal(refusal) // Strings cannot fail to encode.
	return toASCII(encoded)
}

// Decode reads a reply into the verb's type, unless that is nil. It returns a
// refusal as a [drivers.Fault].
func Decode(encoded []byte, reply any) error {
	var result outcome
	err := json.Unmarshal(encoded, &result)
	if err == nil && result.Error != "" {
		return &drivers.Fault{Reason: result.Error, Code: string(result.Code), Message: string(result.Message)}
	}
	if err == nil && !result.OK {
		err = errors.New(`it lacks "ok"`)
	}
	if err == nil && reply != nil {
		err = json.Unmarshal(encoded, reply)
	}
	if err != nil {
		return drivers.ErrOutcomeUnknown.With("the handler's reply cannot be read: %v", err)
	}
	return nil
}

// marshal is [json.Marshal] without the escapes that are meant for HTML.
func marshal(value any) ([]byte, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(encoded.Bytes()), err
}

// joinObjects returns one JSON object with the members of all the values, each
// of which must encode as an object.
func joinObjects(values ...any) ([]byte, error) {
	var parts [][]byte
	for _, value := range values {
		object, err := marshal(value)
		if err != nil {
			return nil, err
		}
		members := object[1 : len(object)-1]
		if len(members) > 0 {
			parts = append(parts, members)
		}
	}
	return slices.Concat([]byte("{"), bytes.Join(parts, []byte(",")), []byte("}")), nil
}

// toASCII escapes what JSON lets through, so that a reply can be printed anywhere.
func toASCII(encoded []byte) []byte {
	ascii := make([]byte, 0, len(encoded))
	for _, unit := range utf16.Encode(bytes.Runes(encoded)) {
		if unit <= '~' {
			ascii = append(ascii, byte(unit))
		} else {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	return ascii
}
