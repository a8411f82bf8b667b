package ctl

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

var ownCommands = []string{"list", "watch", "accept", "present", "metrics", "apdu", "dump", "restore", "probe", "setup", "doctor", "report", "selftest"}

func TestHelpManPageAndCompletions(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		crtctl(t, 0, "--version").is("crtctl version " + rig.Version + "\n")
		dir := t.TempDir()
		crtctl(t, 0, "generate", dir)
		page := strings.ReplaceAll(readFile(t, filepath.Join(dir, "man/man1/crtctl.1")), `\-`, "-")
		commands := ownCommands
		for _, v := range control.All {
			commands = append(commands, v.Name)
		}
		for _, name := range commands {
			if !strings.Contains(page, `.SS "crtctl `+name) || !regexp.MustCompile(`(?m)^  (sudo )?crtctl `+name).MatchString(page) {
				t.Errorf("the man page lacks %s, or its example", name)
			}
		}
		crtctl(t, 0, "eject", "--help").has("Examples:", "crtctl eject drop")
		if strings.Contains(page, "crtctl generate") || !strings.Contains(page, "EXIT CODES") || !strings.Contains(page, rig.Version) {
			t.Errorf("the man page is\n%s", page)
		}
		rig.Output(t, "bash", "-n", filepath.Join(dir, "bash-completion/completions/crtctl"))
		crtctl(t, 0, "__complete", "eject", "").has("drop\n")
	})
}

func TestTheManualMatches(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		var manual string
		for _, page := range []string{"docs/crtctl.md", "docs/setup.md", "docs/dumps.md"} {
			manual += readFile(t, rig.Source(page))
		}
		for _, name := range ownCommands {
			for _, flag := range regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z0-9-]+)`).FindAllStringSubmatch(crtctl(t, 0, name, "--help").Stdout, -1) {
				if flag[1] != "--help" && !strings.Contains(manual, "`"+flag[1]) {
					t.Errorf("the manual lacks %s %s", name, flag[1])
				}
			}
		}
		codes := crtctl(t, 0, "help", "exit-codes").Stdout
		rows := regexp.MustCompile(`(\d+)  (.*)\n +\[(.*)\]`).FindAllStringSubmatch(codes, -1)
		for _, row := range rows {
			if want := "| " + row[1] + " | " + row[2] + " | `" + strings.ReplaceAll(row[3], " ", "`, `") + "` |"; !strings.Contains(manual, want) {
				t.Errorf("the manual lacks\n%s", want)
			}
		}
		if len(rows) != exitProblems {
			t.Errorf("%d exit codes in\n%s", len(rows), codes)
		}
		reasons := readFile(t, rig.Source("drivers/errors.go")) + readFile(t, rig.Source("drivers/storage.go"))
		for _, word := range regexp.MustCompile(`Reason = "(.*?)"`).FindAllStringSubmatch(reasons, -1) {
			if !regexp.MustCompile(`[\[ ]` + word[1] + `[\] ]`).MatchString(codes) {
				t.Errorf("%s has no exit code", word[1])
			}
		}
	})
}

func TestBadCommandLines(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		crtctl(t, exitUsage, "dispens").has("Did you mean this? dispense")
		for _, args := range [][]string{
			{"status", "now"}, {"--colour"}, {"dump"}, {"apdu", "00A4040"}, {"apdu", "00", "A4"}, {"apdu"},
			{"apdu", "00A4040000", "00", "B0"}, {"restore", "/no/such.mfd"}, {"probe", "--model", "crt999", "/no/tty"},
			{"watch", "--count=-1"}, {"selftest", "/no/tty:crt591:sams=9"}, {"setup", "--raise-rate", "--keep-rate", "/no/tty"},
		} {
			crtctl(t, exitUsage, append(args, "--json")...).fails("bad-request")
		}
		crtctl(t, exitNoPcscd, "status", "--json").fails("no-pcscd")
	})
}
