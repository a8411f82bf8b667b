package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// crtsim runs the program to its end.
func crtsim(t *testing.T, input string, args ...string) (string, error) {
	var out bytes.Buffer
	cmd := newCommand()
	cmd.SetArgs(append([]string{}, args...)) // nil would mean the test's own arguments
	cmd.SetIn(strings.NewReader(input + "\nquit\n"))
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

// converse types the left of each "command > answer", and finds the right in its answer.
func converse(t *testing.T, script string, args ...string) {
	t.Helper()
	var input, want []string
	for line := range strings.Lines(strings.TrimSpace(script)) {
		command, answer, _ := strings.Cut(strings.TrimSpace(line), " > ")
		input, want = append(input, command), append(want, answer)
	}
	out, err := crtsim(t, strings.Join(input, "\r\n\n"), args...)
	check(t, err)
	_, out, _ = strings.Cut(out, "# ready\n")
	answers := strings.Split(strings.TrimSuffix(out, "\nok\n"), "\n")
	if len(answers) != len(want) {
		t.Fatalf("%d answers to %d commands:\n%s", len(answers), len(want), out)
	}
	for i, answer := range answers {
		if !strings.Contains(answer, want[i]) || strings.HasPrefix(answer, "error") != strings.HasPrefix(want[i], "error") {
			t.Errorf("%s: got %q, want %q", input[i], answer, want[i])
		}
	}
}

func TestCardsGoInAndOut(t *testing.T) {
	converse(t, `
		take > error: there is no card
		INSERT  sle4442 id=7 > ok: sle4442 card 7 is at the antenna
		insert cpu > error: there is a card already
		take > error: the card is not at the gate
		swap mifare1k id=8 > ok: mifare1k card 8 is at the antenna
		swap > ok: sle4442 card 7
		remove > ok: sle4442 card 7 is out
		place gate > ok: sle4442 card 7 is at the gate
		take > ok: sle4442 card 7 is out
		jam > ok
		insert-rear > is at the channel
		status > card=sle4442 position=channel jammed=true entry=true stacker=0 bin=0 handed-out=1 baud=9600
		jam clear > ok
		power off > ok
		status > jammed=false entry=false
		power on > ok
		power-cycle > ok
		misread 2 E4 > ok
		sam 8 > is in SAM socket 8
		sam 8 none > is out
		empty-bin > the bin held 0
		counts > card-apdus=0
		counts reset > ok`, "CRT-310")
}

func TestUnitsOfALine(t *testing.T) {
	converse(t, `
		insert > waits until the host opens the gate
		stack 2 mifare4k > the stacker holds 5
		unit 3 > ok: crt711
		status > card=none
		stack 1 > error: the crt711 has no stacker
		unit 4 > error: no unit has address "4": use one of [0 3]`, "crt591", "crt711", "--addr", "0,3", "--stack", "3 cpu")
}

func TestBadCommands(t *testing.T) {
	converse(t, `
		eject > error: unknown command "eject": use one of insert,
		insert visa > error: unknown card "visa"
		remove now > error: usage: remove
		place slot > error: unknown position "slot"
		stack many > error: "many" is not a number of cards
		sam 9 cpu > error: no SAM socket 9
		sam 1 sle4442 > error: a SAM must be a CPU card
		power up > error: usage: power on|off
		misread 1 E1 > error: the crt591 has no magnetic head
		fault drop 3 > error: cannot read "drop 3"
		fault drop up 3 > error: unknown way "up"
		fault flip to-host -1 80 > error: "-1" is not an offset
		fault flip to-host 1 800 > error: "800" is not a byte
		fault late soon > error: "soon" is not a time
		fault missing on 5 > error: "on" takes
		refuse 12 twice > error: usage: refuse CODE
		list pocket > error: usage: list bin
		refuse > error: usage: refuse CODE
		help sam > ok: sam N [CARD|none]: `, "crt591")
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"":                           "name a model",
		"crt999":                     `unknown model "crt999"`,
		"crt591 crt711 --addr 1":     "1 addresses for 2 models",
		"crt591 crt310":              "cannot share a line",
		"crt591 --pushed":            "are the CR08's",
		"crt591 --variant odd":       `unknown variant "odd"`,
		"crt310 --stack 5":           "--stack: the crt310 has no stacker",
		"crt310 --baud 57600":        "cannot run at 57600",
		"crt310 --card visa":         `--card: unknown card "visa"`,
		"crt591 --contradict luck":   `unknown guess "luck"`,
		"crt591 --latency -1s":       "cannot be negative",
		"crt591 --no-chip-error 100": "is not a byte",
		`crt591 --firmware "V1`:      "has no end",
		"cr08 --sensors 3":           "has no sensors",
		"crt310 --number-bytes 5":    "are the CR08's",
		"cr08 --header 55":           "four hex digits",
		"cr08 --number-format bcd":   "hex, decimal, string",
		"cr08 --sam cpu":             "no SAM socket 1",
		"cr08 --link /nowhere/port":  "no such file",
	} {
		if _, err := crtsim(t, "", strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("crtsim %s: got %v, want an error with %q", args, err, want)
		}
	}
}

func TestEntry(t *testing.T) {
	dir := t.TempDir()
	link, conf := filepath.Join(dir, "port"), filepath.Join(dir, "conf")
	out, err := crtsim(t, "", "crt711", "--sam", "cpu", "--link", link, "--conf", conf, "--library", "/lib/handler.so")
	check(t, err)
	saved, err := os.ReadFile(conf)
	check(t, err)
	want := "FRIENDLYNAME \"Simulated CRT711 unit 15\"\nDEVICENAME   " + link + ":crt711:addr=15:sams=1\nLIBPATH      /lib/handler.so\n\n"
	if string(saved) != want || !strings.HasPrefix(out, "# pty /dev/pts/") || !strings.Contains(out, want) {
		t.Errorf("printed:\n%s\nsaved:\n%s\nwant:\n%s", out, saved, want)
	}
}

func TestVersionAndCompletions(t *testing.T) {
	for args, want := range map[string]string{
		"--version":                     version.Version,
		"completion bash":               "__start_crtsim",
		"__complete cr":                 "crt711",
		"__complete crt591 --card m":    "mifare1k",
		"__complete crt591 --variant r": "r02",
	} {
		if out, err := crtsim(t, "", strings.Fields(args)...); err != nil || !strings.Contains(out, want) {
			t.Errorf("crtsim %s: %v, and no %q in:\n%s", args, err, want, out)
		}
	}
}

// start runs the program until stop, and returns what it printed before "# ready".
func start(t *testing.T, input io.Reader, args ...string) (header string, output *bufio.Reader, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	r, w := io.Pipe()
	cmd := newCommand()
	cmd.SetArgs(args)
	cmd.SetIn(input)
	cmd.SetOut(w)
	ended := make(chan error, 1)
	go func() {
		err := cmd.ExecuteContext(ctx)
		w.CloseWithError(err)
		ended <- err
	}()
	output = bufio.NewReader(r)
	for !strings.HasSuffix(header, "# ready\n") {
		line, err := output.ReadString('\n')
		check(t, err)
		header += line
	}
	return header, output, func() {
		cancel()
		check(t, <-ended)
	}
}

// openPort relies on a new pty running at 9600 baud.
func openPort(t *testing.T, link string) *os.File {
	port, err := os.OpenFile(link, os.O_RDWR|syscall.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { port.Close() })
	check(t, port.SetDeadline(time.Now().Add(30*time.Second)))
	return port
}

func exchange(t *testing.T, peer io.ReadWriter, send, want string) {
	t.Helper()
	_, err := io.WriteString(peer, send)
	check(t, err)
	got := make([]byte, len(want))
	if _, err := io.ReadFull(peer, got); err != nil || string(got) != want {
		t.Fatalf("got [% X] and %v, want [% X]", got, err, want)
	}
}

const initialise = "\xF2\x00\x00\x03C03\x03\xB2"

func TestOutlivesItsInputAndCleansUp(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	input := strings.NewReader("unplug\nplug\nfault flip to-host 0 13 on 3033")
	_, output, stop := start(t, input, "crt591", "--link", link)
	for range 3 {
		if line, err := output.ReadString('\n'); err != nil || !strings.HasPrefix(line, "ok") {
			t.Fatalf("answered %q, %v", line, err)
		}
	}
	exchange(t, openPort(t, link), initialise, "\x15\xF2\x00\x00\x12P03000CRT-591-M001")
	stop()
	if _, err := os.Lstat(link); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the link is left: %v", err)
	}
}

func TestOutsideCardDoesNotDelayTheACK(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	header, _, stop := start(t, strings.NewReader(""), "crt591", "--link", link, "--pace", "--variant", "ready-at-power-on", "--sam", "vpcd port=0")
	defer stop()
	outside, err := net.Dial("tcp", regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(header))
	check(t, err)
	defer outside.Close()
	check(t, outside.SetDeadline(time.Now().Add(30*time.Second)))

	port := openPort(t, link)
	exchange(t, port, "\xF2\x00\x00\x04CR03\x03\xE7", "\x06")
	for request := make([]byte, 3); request[2] != 4; { // 4 asks for the ATR
		_, err := io.ReadFull(outside, request)
		check(t, err)
	}
	exchange(t, outside, "\x00\x02\x3B\x00", "")
	exchange(t, port, "", "\xF2\x00\x00\x09PR00000\x3B\x00")
}

func TestManualListsEverything(t *testing.T) {
	manual, err := os.ReadFile("../../docs/simulator.md")
	check(t, err)
	var names []string
	for _, c := range commands() {
		names = append(names, c.name)
	}
	for _, v := range sim.Variants() {
		names = append(names, v.Name)
	}
	for _, g := range sim.Guesses() {
		names = append(names, string(g.Name))
	}
	for name := range faultKinds {
		names = append(names, name)
	}
	names = append(names, regexp.MustCompile(`--[a-z-]+`).FindAllString(newCommand().Flags().FlagUsages(), -1)...)
	for _, name := range names {
		if !regexp.MustCompile("`" + name + "[ `]").Match(manual) {
			t.Errorf("the manual lacks %s", name)
		}
	}
}
