package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// writeScripts writes shell scripts into a folder, which it makes.
func writeScripts(t *testing.T, dir string, scripts map[string]string) {
	t.Helper()
	rig.Must(t, os.MkdirAll(dir, 0o755))
	for name, body := range scripts {
		rig.Must(t, os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+body+"\n"), 0o755))
	}
}

// copyScript puts a script in the scripts folder of an otherwise empty tree.
func copyScript(t *testing.T, name string) (tree, script string) {
	t.Helper()
	tree = t.TempDir()
	script = filepath.Join(tree, "scripts", name)
	rig.Output(t, "install", "-D", rig.Source("scripts/"+name), script)
	return tree, script
}

// The package tools are stand-ins that record their arguments.
func TestInstallPackages(t *testing.T) {
	t.Parallel()
	const install = "install --no-install-recommends --no-remove absent last"
	for _, c := range []struct {
		name, uid, list, plan string
		exit                  int
		calls, says           string
	}{
		{"nothing lacking", "1000", "# a comment\n\npresent\nabsent sh\n", "", 0, "", ""},
		{"as root", "0", "absent\npresent\nabsent\nlast no-such-command", "", 0, "update;" + install + ";", "apt-get: absent last"},
		{"through sudo", "1000", "absent\nlast", "", 0, "sudo;update;sudo;" + install + ";", "sudo apt-get: absent last"},
		{"with a service", "0", "absent\npresent sh other.service\nlast no-such-command last.service", "", 0,
			"update;mask last.service;" + install + ";unmask last.service;disable last.service;", ""},
		{"pcscd would restart", "0", "absent", "Inst pcscd [1.9.9-1] (1.9.9-2)", 1, "update;", "restart the system's pcscd"},
	} {
		rig.Sub(t, c.name, func(t *testing.T) {
			tree, script := copyScript(t, "install-packages")
			writeScripts(t, tree+"/scripts/packages", map[string]string{"some.txt": c.list})
			writeScripts(t, tree+"/bin", map[string]string{
				"id":         "echo " + c.uid,
				"sudo":       `printf 'sudo;' >>"$CALLS"; exec "$@"`,
				"systemctl":  `shift; printf '%s;' "$*" >>"$CALLS"`,
				"dpkg-query": `case $* in *present) echo installed ;; *) echo config-files ;; esac`,
				"apt-get": `[ "$1" != --simulate ] || exec echo "$PLAN"
					while [ "$1" != update ] && [ "$1" != install ]; do shift; done
					printf '%s;' "$*" >>"$CALLS"`,
			})
			result := rig.Exec(t, "", "env", "PATH="+tree+"/bin:/usr/bin:/bin", "CALLS="+tree+"/calls", "PLAN="+c.plan, script, "some")
			calls, _ := os.ReadFile(tree + "/calls") // missing if there were none
			wantEqual(t, "calls", string(calls), c.calls)
			wantEqual(t, "exit status", result.ExitCode, c.exit)
			wantText(t, result.Stdout+result.Stderr, c.says)
		})
	}
}

func TestVersionsSortInTheOrderOfHistory(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		tree, script := copyScript(t, "version")
		wantEqual(t, "outside git", rig.Output(t, script), "0.0.0+unknown\n")
		previous := "0"
		for _, step := range []struct{ git, want string }{
			{"git init && git add . && git commit -m first", "0.0.0+1.g"},
			{"git tag v1.2.0-rc1", "1.2.0~rc1\n"},
			{"git commit --allow-empty -m second && git tag v1.2.0", "1.2.0\n"},
			{"git commit --allow-empty -m third", "1.2.0+1.g"},
			{"echo >>scripts/version", "+dirty\n"},
		} {
			rig.Output(t, "env", "-C", tree, "GIT_CONFIG_GLOBAL=/dev/null", "EMAIL=test@example.invalid",
				"GIT_AUTHOR_NAME=test", "GIT_COMMITTER_NAME=test", "sh", "-c", step.git)
			version := rig.Output(t, script)
			wantText(t, version, step.want)
			version = strings.TrimSpace(version)
			rig.Output(t, "dpkg", "--validate-version", version)
			rig.Output(t, "dpkg", "--compare-versions", previous, "lt", version)
			previous = version
		}
	})
}
