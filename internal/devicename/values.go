package devicename

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/apdu"
)

// Each parser stores a value, or returns what would have been right.

func choose[T any](into *T, value string, choices []T) error {
	var words []string
	for _, choice := range choices {
		word := fmt.Sprint(choice)
		if word == value {
			*into = choice
			return nil
		}
		words = append(words, word)
	}
	return errors.New(oneOf(words))
}

// chooseOrAuto leaves the zero value for auto.
func chooseOrAuto[T any](into *T, value string, choices []T) error {
	if value == "auto" {
		return nil
	}
	if err := choose(into, value, choices); err != nil {
		return fmt.Errorf("auto, %w", err)
	}
	return nil
}

func toggle(into *bool, value string) error {
	if value != "on" && value != "off" {
		return errors.New("on or off")
	}
	*into = value == "on"
	return nil
}

func number(into *int, value string, most int) error {
	n, err := strconv.Atoi(value)
	if err != nil || n < 0 || n > most {
		return fmt.Errorf("0 to %d", most)
	}
	*into = n
	return nil
}

func duration(into *time.Duration, value string, least, most time.Duration) error {
	d, err := time.ParseDuration(value)
	if err != nil || d < least || d > most {
		return fmt.Errorf("a duration with its unit, such as 500ms or 30s, from %v to %v", least, most)
	}
	*into = d
	return nil
}

// latency keeps zero for auto, so a fixed figure is at least a millisecond.
func latency(into *time.Duration, value string) error {
	if value == "auto" {
		return nil
	}
	if err := duration(into, value, 0, 5*time.Second); err != nil {
		return fmt.Errorf("auto, or %w", err)
	}
	*into = max(*into, time.Millisecond)
	return nil
}

func timer(into *time.Duration, value string) error {
	if value == "off" {
		return nil
	}
	if err := duration(into, value, 10*time.Millisecond, 24*time.Hour); err != nil {
		return fmt.Errorf("off, or %w", err)
	}
	return nil
}

// answerToSelect insists on the length byte, which catches a lost or extra byte.
func answerToSelect(into *[]byte, value string) error {
	if value == "none" {
		return nil
	}
	right := errors.New("none, or a whole ATS in hex, from its length byte on and without its CRC, such as 067577810280")
	given, err := hex.DecodeString(value)
	if err != nil {
		return right
	}
	ats, err := apdu.ParseATS(given)
	if err != nil || !bytes.Equal(ats.Bytes, given) {
		return right
	}
	*into = given
	return nil
}

func oneOf(words []string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}
