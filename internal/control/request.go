package control

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// errUsage is a parser's answer when the synopsis says all that there is to say.
var errUsage = errors.New("bad arguments")

// Parse understands a request. Every error is a [drivers.ErrBadRequest].
func Parse(request []byte) (Verb, Call, error) {
	line, err := lineOf(request)
	if err != nil {
		return Verb{}, nil, err
	}
	var name string
	args := strings.Fields(line)
	if len(args) > 0 {
		name, args = strings.ToLower(args[0]), args[1:]
	}
	verb, err := find(name)
	if err != nil {
		return Verb{}, nil, err
	}
	if !verb.keepsCase {
		for i, arg := range args {
			args[i] = strings.ToLower(arg)
		}
	}
	call, err := verb.parse(args)
	switch {
	case errors.Is(err, errUsage):
		err = drivers.ErrBadRequest.With("bad arguments %q: write %s", strings.Join(args, " "), verb.Synopsis())
	case err != nil:
		err = drivers.ErrBadRequest.With("%v: write %s", err, verb.Synopsis())
	}
	return verb, call, err
}

// CheckLength refuses a request that is too long. A client calls it too, since
// pcscd would turn a huge one down in words that name no cause.
func CheckLength(request []byte) error {
	if len(request) > MaxRequest {
		return drivers.ErrBadRequest.With("the request has %d bytes, and the limit is %d", len(request), MaxRequest)
	}
	return nil
}

func lineOf(request []byte) (string, error) {
	if err := CheckLength(request); err != nil {
		return "", err
	}
	if !utf8.Valid(request) {
		return "", drivers.ErrBadRequest.With("the request is not UTF-8 text")
	}
	// A C caller may count the terminator, and a file may begin with a byte-order mark.
	line := strings.Trim(string(request), "\x00\ufeff \t\r\n")
	if strings.ContainsAny(line, "\r\n\x00") {
		return "", drivers.ErrBadRequest.With("a request is one line with one verb")
	}
	return line, nil
}

func find(name string) (Verb, error) {
	var names []string
	for _, verb := range All {
		if verb.Name == name {
			return verb, nil
		}
		names = append(names, verb.Name)
	}
	return Verb{}, drivers.ErrBadRequest.With("unknown verb %.40q: use one of %s", name, strings.Join(names, ", "))
}

// noArgs parses a verb that takes no arguments, and calls one method.
func noArgs[Reply any](method func(Handler) (Reply, error)) func([]string) (Call, error) {
	return func(args []string) (Call, error) {
		if len(args) > 0 {
			return nil, errUsage
		}
		return func(h Handler) (any, error) { return method(h) }, nil
	}
}

// oneOf parses a verb whose arguments are one of a few fixed phrases, and calls
// a method with what the phrase means.
func oneOf[Arg, Reply any](meanings map[string]Arg, method func(Handler, Arg) (Reply, error)) func([]string) (Call, error) {
	return func(args []string) (Call, error) {
		meaning, known := meanings[strings.Join(args, " ")]
		if !known {
			return nil, errUsage
		}
		return func(h Handler) (any, error) { return method(h, meaning) }, nil
	}
}

// onlyWords reports whether every argument is one of the words.
func onlyWords(args []string, words ...string) bool {
	return !slices.ContainsFunc(args, func(arg string) bool { return !slices.Contains(words, arg) })
}
