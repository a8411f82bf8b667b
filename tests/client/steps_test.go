// Package client tests the Go and Python clients and the examples, through a real pcscd.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// python is Debian's, which has pyscard.
const python = "/usr/bin/python3"

func usePython(t *testing.T) {
	t.Helper()
	rig.Must(t, os.Setenv("PYTHONPATH", rig.Source("python")))
	rig.Must(t, os.Setenv("PYTHONDONTWRITEBYTECODE", "1"))
}

// program is a user of one of the clients. It runs a step, and says how it
// ended: with its result, "ok", or the word of its error.
type program struct {
	t   *testing.T
	run func(step string) string
}

func (p program) want(step, want string) {
	p.t.Helper()
	if got := p.run(step); got != want {
		p.t.Fatalf("%s: got %q, want %q", step, got, want)
	}
}

// inBoth holds both clients to one test.
func inBoth(t *testing.T, body func(*testing.T, program)) {
	t.Parallel()
	rig.Sub(t, "Go", func(t *testing.T) { body(t, program{t, goSteps(t)}) })
	rig.Sub(t, "Python", func(t *testing.T) { body(t, program{t, pythonSteps(t)}) })
}

func pythonSteps(t *testing.T) func(string) string {
	usePython(t)
	process := rig.Spawn(t, python, rig.Source("tests/client/testdata/steps.py"))
	return func(step string) string {
		before := len(process.Output())
		process.Type(step)
		rig.Eventually(t, step, func() bool { return strings.HasSuffix(process.Output()[before:], "\n") })
		return strings.TrimSpace(process.Output()[before:])
	}
}

func goSteps(t *testing.T) func(string) string {
	var reader *client.Reader
	return func(step string) string {
		var result string
		var err error
		name, argument, _ := strings.Cut(step, " ")
		if name == "open" {
			reader, err = client.Open(t.Context(), argument)
		} else {
			result, err = goStep(t.Context(), reader, name, argument)
		}
		if word, hasWord := errors.AsType[drivers.Reason](err); hasWord {
			return string(word)
		}
		if errors.Is(err, context.DeadlineExceeded) {
			return cmp.Or(result, "no-card") // Python has no context, and says this instead.
		}
		rig.Must(t, err)
		return cmp.Or(result, "ok")
	}
}

func goStep(ctx context.Context, reader *client.Reader, name, argument string) (string, error) {
	seconds, _ := time.ParseDuration(argument + "s")
	number, _ := strconv.Atoi(argument)
	limited, cancel := context.WithTimeout(ctx, seconds)
	defer cancel()
	switch name {
	case "do":
		return "", reader.Do(ctx, argument, nil)
	case "dispense":
		return uid(reader.DispenseAndConnect(ctx))
	case "accept":
		return uid(reader.AcceptAndConnect(limited))
	case "accept-by":
		patiently, cancel := context.WithTimeout(ctx, rig.Patience)
		defer cancel()
		return "", reader.Accept(patiently, client.Entry(argument))
	case "connect":
		return uid(reader.Connect(ctx))
	case "present":
		outcome, err := reader.Present(ctx, seconds)
		return string(outcome), err
	case "present-until-stopped":
		outcome, err := presentUntilStopped(ctx, reader, seconds)
		return string(outcome), err
	case "capture":
		return "", reader.Capture(ctx)
	case "drop":
		return "", reader.Drop(ctx)
	case "refill":
		return "", reader.Refill(ctx, number)
	case "bin-emptied":
		return "", reader.BinEmptied(ctx)
	case "barcode":
		text, err := reader.Barcode(ctx)
		return fmt.Sprintf("%X", text), err
	case "summary":
		return summary(ctx, reader)
	case "history":
		return history(ctx, reader, uint64(number))
	case "advice":
		return string(client.Advice(drivers.Reason(argument))), nil
	}
	return "", fmt.Errorf("there is no step %q", name)
}

// presentUntilStopped counts the delay from when the card is at the gate, since
// Present moves no card for a context that has ended already.
func presentUntilStopped(ctx context.Context, reader *client.Reader, delay time.Duration) (client.EventKind, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for ctx.Err() == nil {
			if stats, err := reader.Stats(ctx); err == nil && stats.Status.Card == client.CardAtGate {
				time.AfterFunc(delay, stop)
				return
			}
			time.Sleep(10 * time.Millisecond)
		}
	}()
	outcome, err := reader.Present(ctx, time.Minute)
	if errors.Is(err, context.Canceled) {
		return outcome, nil
	}
	return outcome, err
}

func uid(card *client.Card, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer card.Close()
	answer, err := card.Transmit(rig.Hex("FFCA000000"))
	return fmt.Sprintf("%X", answer), err
}

func summary(ctx context.Context, reader *client.Reader) (string, error) {
	stats, statsErr := reader.Stats(ctx)
	status, statusErr := reader.Status(ctx)
	info, infoErr := reader.Info(ctx)
	if err := errors.Join(statsErr, statusErr, infoErr); err != nil {
		return "", err
	}
	return fmt.Sprintf("%s %s %s stock=%d bin=%d captured=%d",
		info.Model, status.Card, status.Stacker, *stats.Stock, *stats.Bin, stats.Counts[client.Captured]), nil
}

func history(ctx context.Context, reader *client.Reader, after uint64) (string, error) {
	stats, err := reader.Stats(ctx)
	if err != nil {
		return "", err
	}
	var words []string
	for event, err := range reader.Events(ctx, after) {
		if err != nil {
			words = append(words, string(drivers.ReasonOf(err)))
			continue
		}
		words = append(words, fmt.Sprintf("%d:%s", event.Seq, event.Kind))
		if event.Seq == stats.Last {
			break
		}
	}
	return strings.Join(words, " "), nil
}
