package packaging

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestEveryModelHasAWorkingExample(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		examples := enable(read(t, rig.Source("packaging/pcscd/reader.conf")), "/nowhere")
		for _, model := range models.All {
			reader := rig.NewReader(t, sim.Config{Model: sim.Model(model.Name)})
			examples = regexp.MustCompile(`/nowhere/\w+:`+model.Name).ReplaceAllLiteralString(examples, reader.Path+":"+model.Name)
		}
		pcscd := rig.Configure(t)
		write(t, pcscd.ConfDir()+"/ifd-crt", strings.ReplaceAll(examples, library, rig.Library(t)))
		pcscd.Start()
		for _, model := range models.All {
			rig.FindSlot(t, model.Vendor+" "+model.Product, 0).WaitOnline(t)
		}
	})
}

// Removal warns of this, and docs/install.md says so.
func TestPcscdDoesNotStartWithoutTheLibrary(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		pcscd := rig.Configure(t, rig.Entry{Name: "Kiosk", Device: "/nowhere:cr08", Library: "/nowhere/libifd-crt.so"})
		result := rig.Exec(t, "", rig.Source("scripts/private-pcscd"), filepath.Dir(pcscd.ConfDir()))
		wantEqual(t, "exit status", result.ExitCode, 1)
		wantText(t, result.Stdout+result.Stderr, "/nowhere/libifd-crt.so")
	})
}

func TestSystemdTakesTheDropIns(t *testing.T) {
	t.Parallel()
	for name, user := range map[string]string{"before 2.4.0": "", "from 2.4.0": "User=pcscd\nPrivateUsers=yes\n"} {
		t.Run(name, func(t *testing.T) {
			units := t.TempDir()
			write(t, units+"/pcscd.service", "[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=/usr/sbin/pcscd --foreground --auto-exit\n"+user)
			for _, file := range []string{"drop-in.conf", "keep-running.conf"} {
				write(t, units+"/pcscd.service.d/"+file, read(t, rig.Source("packaging/pcscd/"+file)))
			}
			verify := func(level string) string {
				result := succeed(t, "env", "SYSTEMD_UNIT_PATH="+units, "SYSTEMD_LOG_LEVEL="+level, "systemd-analyze", "verify", "pcscd.service")
				return result.Stdout + result.Stderr
			}
			wantEqual(t, "warnings", verify("warning"), "")
			unit := verify("debug") // which prints the unit as systemd understood it
			wantText(t, unit, "SupplementaryGroups: dialout", "StateDirectory: ifd-crt", "Command Line: /usr/sbin/pcscd --foreground")
			wantEqual(t, "uses of --auto-exit", strings.Count(unit, "--auto-exit"), 0)
		})
	}
}

func TestManPages(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		render := func(page string) string {
			result := succeed(t, "groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=300n", page)
			wantEqual(t, "warnings on "+page, result.Stderr, "")
			return result.Stdout
		}
		dir := t.TempDir()
		for tool, text := range map[string]string{"crtctl": "crtctl setup PORT", "crtsim": "--link PATH"} {
			rig.Output(t, rig.Tool(t, tool), "generate", dir)
			wantText(t, render(dir+"/man/man1/"+tool+".1"), text)
		}

		var described, options []string
		for _, match := range regexp.MustCompile(`(?m)^ +([a-z0-9-]+=\w+)\|`).FindAllStringSubmatch(render(rig.Source("packaging/ifd-crt.5")), -1) {
			described = append(described, match[1])
		}
		for _, option := range devicename.Options {
			options = append(options, fmt.Sprintf("%s=%s", option.Name, option.Default))
		}
		slices.Sort(described)
		slices.Sort(options)
		wantEqual(t, "the options and defaults in ifd-crt.5", described, options)
	})
}
