package card

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

const separators = " \t\r\n,"

// options holds the key=value words of a spec. Reading one uses it up, and the
// first mistake is kept, so that the makers of cards need no error paths.
type options struct {
	values map[string]string
	err    error
}

func parseOptions(text string) (*options, error) {
	o := &options{values: map[string]string{}}
	for {
		text = strings.TrimLeft(text, separators)
		if text == "" {
			return o, nil
		}
		word, _ := cutWord(text)
		key, _, found := strings.Cut(word, "=")
		if !found {
			return nil, fmt.Errorf("%q is not key=value (put a value with spaces or commas in double quotes)", word)
		}
		value, rest, err := cutValue(text[len(key)+1:])
		if err != nil {
			return nil, fmt.Errorf("the quoted value of %q has no end or a bad escape", key)
		}
		key = strings.ToLower(key)
		if _, twice := o.values[key]; twice {
			return nil, fmt.Errorf("option %q is given twice", key)
		}
		o.values[key] = value
		text = rest
	}
}

func cutWord(text string) (word, rest string) {
	if end := strings.IndexAny(text, separators); end >= 0 {
		return text[:end], text[end:]
	}
	return text, ""
}

func cutValue(text string) (value, rest string, err error) {
	if !strings.HasPrefix(text, `"`) {
		value, rest = cutWord(text)
		return value, rest, nil
	}
	quoted, err := strconv.QuotedPrefix(text)
	if err != nil {
		return "", "", err
	}
	value, err = strconv.Unquote(quoted)
	return value, text[len(quoted):], err
}

// option converts the value of key, or gives fallback if it is missing or wrong.
func option[T any](o *options, key string, fallback T, want string, convert func(string) (T, bool)) T {
	text, given := o.values[key]
	if !given {
		return fallback
	}
	delete(o.values, key)
	value, ok := convert(text)
	if !ok {
		o.fail(fmt.Errorf("%s=%q: want %s", key, text, want))
		return fallback
	}
	return value
}

func choice[T any](o *options, key string, fallback T, choices map[string]T) T {
	want := "one of " + strings.Join(slices.Sorted(maps.Keys(choices)), ", ")
	return option(o, key, fallback, want, func(text string) (T, bool) {
		value, ok := choices[strings.ToLower(text)]
		return value, ok
	})
}

func (o *options) has(key string) bool {
	_, given := o.values[key]
	return given
}

func (o *options) text(key, fallback string) string {
	return option(o, key, fallback, "", func(text string) (string, bool) { return text, true })
}

func (o *options) hex(key string, fallback []byte, want string, fits func([]byte) bool) []byte {
	return option(o, key, fallback, want+" in hex", func(text string) ([]byte, bool) {
		data, err := hex.DecodeString(strings.NewReplacer(":", "", " ", "").Replace(text))
		return data, err == nil && fits(data)
	})
}

// bytes reads a value of one of the given sizes.
func (o *options) bytes(key string, fallback []byte, sizes ...int) []byte {
	want := strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", " or ") + " bytes"
	return o.hex(key, fallback, want, func(data []byte) bool { return slices.Contains(sizes, len(data)) })
}

func (o *options) number(key string, fallback, most uint32) uint32 {
	return option(o, key, fallback, fmt.Sprintf("a number from 0 to %d", most), func(text string) (uint32, bool) {
		n, err := strconv.ParseUint(text, 10, 32)
		return uint32(n), err == nil && uint32(n) <= most
	})
}

func (o *options) duration(key string, fallback time.Duration) time.Duration {
	return option(o, key, fallback, "a duration such as 300ms", func(text string) (time.Duration, bool) {
		d, err := time.ParseDuration(text)
		return d, err == nil && d >= 0
	})
}

// characters reads text of a limited length and alphabet.
func (o *options) characters(key, fallback string, least, most int, first, last rune) string {
	want := fmt.Sprintf("%d to %d characters from %q to %q", least, most, first, last)
	return option(o, key, fallback, want, func(text string) (string, bool) {
		foreign := strings.ContainsFunc(text, func(r rune) bool { return r < first || r > last })
		return text, !foreign && len(text) >= least && len(text) <= most
	})
}

func (o *options) fail(err error) {
	if o.err == nil {
		o.err = err
	}
}

// finish returns the first mistake, counting an option that nothing has read.
func (o *options) finish(kind string) error {
	for _, key := range slices.Sorted(maps.Keys(o.values)) {
		if slices.Contains(names(Options()), key) {
			o.fail(fmt.Errorf("option %q does not apply to this %s card", key, kind))
		} else {
			o.fail(fmt.Errorf("unknown option %q: the options are %s", key, strings.Join(names(Options()), ", ")))
		}
	}
	return o.err
}
