package apdu

import "fmt"

// Status is a status word: SW1, then SW2.
type Status uint16

// Status words of ISO 7816-4, 5.6, and of PC/SC Part 3, 3.2.2.1. Those with
// an SW2 of 00 and a count in their meaning are completed by [Status.With].
const (
	OK                 Status = 0x9000
	MoreData           Status = 0x6100
	EndReached         Status = 0x6282
	Failed             Status = 0x6300
	TriesLeft          Status = 0x63C0
	MemoryFailure      Status = 0x6581
	WrongLength        Status = 0x6700
	Incompatible       Status = 0x6981
	NotAuthorised      Status = 0x6982
	Blocked            Status = 0x6983
	ConditionsNotMet   Status = 0x6985
	NotAllowed         Status = 0x6986
	BadKeyNumber       Status = 0x6988
	BadKeyLength       Status = 0x6989
	WrongData          Status = 0x6A80
	Unsupported        Status = 0x6A81
	NotFound           Status = 0x6A82
	WrongParameters    Status = 0x6B00
	ExactLength        Status = 0x6C00
	UnknownInstruction Status = 0x6D00
	UnknownClass       Status = 0x6E00
	NoDiagnosis        Status = 0x6F00
)

var meanings = map[Status]string{
	OK:                 "success",
	EndReached:         "the data ended early",
	Failed:             "the operation failed",
	MemoryFailure:      "the memory was not written",
	WrongLength:        "wrong length",
	Incompatible:       "the command does not suit this block",
	NotAuthorised:      "a key or code is missing or wrong",
	Blocked:            "no tries are left",
	ConditionsNotMet:   "the conditions of use are not met",
	NotAllowed:         "the command is not allowed",
	BadKeyNumber:       "no such key",
	BadKeyLength:       "wrong key length",
	WrongData:          "wrong data",
	Unsupported:        "not supported",
	NotFound:           "no such file or address",
	WrongParameters:    "wrong P1 or P2",
	UnknownInstruction: "unknown instruction",
	UnknownClass:       "unknown class",
	NoDiagnosis:        "failed without a diagnosis",
}

// With returns s with n added to its second byte.
func (s Status) With(n byte) Status { return s | Status(n) }

// Append returns data followed by the status word.
func (s Status) Append(data []byte) []byte { return append(data, byte(s>>8), byte(s)) }

// String returns the four digits and, where it is known, their meaning.
func (s Status) String() string {
	meaning := meanings[s]
	count := countOf(byte(s))
	switch {
	case s&0xFF00 == MoreData:
		meaning = fmt.Sprintf("%d more bytes", count)
	case s&0xFF00 == ExactLength:
		meaning = fmt.Sprintf("ask for %d bytes", count)
	case s&0xFFF0 == TriesLeft:
		meaning = fmt.Sprintf("wrong code, tries left: %d", int(s&0x0F))
	case meaning == "":
		return fmt.Sprintf("%04X", uint16(s))
	}
	return fmt.Sprintf("%04X (%s)", uint16(s), meaning)
}

// Err returns nil for [OK], and otherwise a [StatusError].
func (s Status) Err() error {
	if s == OK {
		return nil
	}
	return StatusError{s}
}

// StatusError is a status word other than [OK].
type StatusError struct{ Status Status }

func (e StatusError) Error() string { return "status " + e.Status.String() }

// Response is a response APDU.
type Response struct {
	Data   []byte
	Status Status
}

// ParseResponse splits the status word from the data.
func ParseResponse(b []byte) (Response, error) {
	end := len(b) - 2
	if end < 0 {
		return Response{}, ErrTruncated
	}
	status := Status(b[end])<<8 | Status(b[end+1])
	return Response{Data: b[:end:end], Status: status}, nil
}
