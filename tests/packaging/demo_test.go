package packaging

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const nobody = 65534

func TestDemoAsAnOrdinaryUser(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		needIsolation(t)
		home, err := os.MkdirTemp("/tmp", "demo") // t.TempDir is closed to other users
		rig.Must(t, err)
		defer os.RemoveAll(home)
		owner, become := ordinaryUser(t)
		clone(t, home+"/ifd-crt", "v"+version)
		giveTo(t, owner, home)

		user := slices.Concat(become, []string{"env", "-i", "HOME=" + home}, lendGo(t, owner))
		run := func(args ...string) string { return rig.Output(t, user[0], slices.Concat(user[1:], args)...) }
		wantEqual(t, "the user", run("id", "-u"), fmt.Sprintln(nobody))
		wantText(t, run("grep", "CapEff", "/proc/self/status"), "0000000000000000")
		output := run("make", "-C", home+"/ifd-crt", "demo")
		wantText(t, output, "0: Kiosk 00 00", "SW1=0x90, SW2=0x00", "card: gate", "Done")
		wantText(t, output, linesThatTheREADMEQuotes(t)...)
	})
}

func linesThatTheREADMEQuotes(t *testing.T) []string {
	t.Helper()
	_, quote, found := strings.Cut(read(t, rig.Source("README.md")), "```console\n")
	if !found {
		t.Fatal("the README does not quote the demo")
	}
	quote, _, _ = strings.Cut(quote, "```")
	return slices.Collect(strings.Lines(quote))
}

// ordinaryUser returns the owner of the user's files, and a prefix that runs a
// command as the user.
func ordinaryUser(t *testing.T) (owner int, become []string) {
	t.Helper()
	// Where the tests are run without root, this namespace has one user: the
	// real one, called root. A further one takes that name and its powers away.
	if strings.Fields(read(t, "/proc/self/uid_map"))[2] == "1" {
		return 0, []string{"unshare", fmt.Sprint("--map-user=", nobody), fmt.Sprint("--map-group=", nobody)}
	}
	return nobody, []string{"setpriv", fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups"}
}

// lendGo returns an environment with this toolchain and its caches, which may
// lie in a closed home folder. The build then takes seconds and no network.
func lendGo(t *testing.T, owner int) []string {
	t.Helper()
	goEnv := func(name string) string { return strings.TrimSpace(rig.Output(t, "go", "env", name)) }
	root, modules, cache := inMemory(t), inMemory(t), inMemory(t)
	mount(t, goEnv("GOROOT"), root, "", unix.MS_BIND|unix.MS_REC, "")
	mount(t, goEnv("GOMODCACHE"), modules, "", unix.MS_BIND|unix.MS_REC, "")
	var shelves []string
	for i := range 256 {
		shelves = append(shelves, fmt.Sprintf("%02x", i))
	}
	overlay(t, goEnv("GOCACHE"), cache, owner, shelves)
	write(t, cache+"/trim.txt", fmt.Sprint(time.Now().Unix())) // or go would tidy files that are not the user's
	return []string{
		"PATH=" + root + "/bin:/usr/local/bin:/usr/bin:/bin", "GOPROXY=off",
		"GOMODCACHE=" + modules, "GOCACHE=" + cache, "GOFLAGS=" + goEnv("GOFLAGS"),
	}
}
