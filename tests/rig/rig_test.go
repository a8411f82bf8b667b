package rig_test

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// Every suite trusts the rig to fail when it should. The cases misbehave only
// in the copy of this program that the test starts with RIG_MISBEHAVE set.
func TestFailuresAreNoticed(t *testing.T) {
	rig.Slow(t)
	cases := []struct {
		name      string
		misbehave func(t *testing.T)
		want      []string
	}{
		{"failed check", func(t *testing.T) {
			rig.Start(t)
			t.Error("two and two made five")
		}, []string{"two and two made five", "pcscd's log", "daemon ready"}},
		{"dead pcscd", func(t *testing.T) {
			pcscd := rig.Start(t)
			pcscd.Signal(syscall.SIGKILL)
			rig.Eventually(t, "pcscd to be gone", func() bool { return syscall.Kill(pcscd.Pid(), 0) != nil })
		}, []string{"pcscd", "signal: killed"}},
		{"logged panic", func(t *testing.T) {
			rig.Start(t, rig.Entry{Name: "Panic", Device: "/dev/null:x", Library: "/dev/null"})
		}, []string{`pcscd's log has "Panic"`}},
		{"missing tool", func(t *testing.T) {
			rig.Exec(t, "", "/nonexistent/tool")
		}, []string{"no such file"}},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			if os.Getenv("RIG_MISBEHAVE") != "" {
				rig.Run(t, c.misbehave)
				return
			}
			t.Parallel()
			result := rig.Exec(t, "", "env", "RIG_MISBEHAVE=1", os.Args[0], "-test.run=^"+t.Name()+"$")
			if result.ExitCode == 0 {
				t.Error("the test passed")
			}
			for _, want := range c.want {
				if !strings.Contains(result.Stdout, want) {
					t.Errorf("no %q in:\n%s%s", want, result.Stdout, result.Stderr)
				}
			}
		})
	}
}
