package packaging

import (
	"encoding/binary"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// What must hold of an installation, however it was made.

const (
	version          = "2.5.300"
	versionAttribute = 0x0205012C

	library     = "/usr/lib/pcsc/drivers/serial/libifd-crt.so"
	dropIn      = "/usr/lib/systemd/system/pcscd.service.d/ifd-crt.conf"
	exampleFile = confDir + "/ifd-crt"
	ownFile     = confDir + "/kiosk"
)

func wantEverything(t *testing.T, s system, manSuffix string) {
	t.Helper()
	const examples = "/usr/share/doc/ifd-crt/examples/"
	added := s.added(t)
	wantFiles(t, added, library, dropIn, "/usr/share/man/man5/ifd-crt.5"+manSuffix, "/usr/share/doc/ifd-crt/docs/install.md",
		examples+"reader.conf", examples+"keep-running.conf", examples+"99-ifd-crt.rules", examples+"alerts.yml", examples+"issue/main.go",
		"/usr/lib/python3/dist-packages/ifd_crt/py.typed")
	// This also leaves compiled files behind, which removal must not.
	wantText(t, rig.Output(t, "/usr/bin/python3", "-I", "-c", "import ifd_crt.testing; print(ifd_crt.__file__)"), "/usr/lib/python3/")
	for _, tool := range []string{"crtctl", "crtsim"} {
		wantFiles(t, added, "/usr/bin/"+tool, "/usr/share/man/man1/"+tool+".1"+manSuffix)
		wantText(t, rig.Output(t, "/usr/bin/"+tool, "--version"), version)
		wantText(t, read(t, "/usr/share/bash-completion/completions/"+tool), "-F __start_"+tool)
		wantText(t, read(t, "/usr/share/zsh/vendor-completions/_"+tool), "#compdef "+tool)
		wantText(t, read(t, "/usr/share/fish/vendor_completions.d/"+tool+".fish"), "complete -c "+tool)
	}
}

// enable uncomments the example entries, and moves their ports from /dev to dir.
func enable(examples, dir string) string {
	active := regexp.MustCompile(`(?m)^#([A-Z]+ )`).ReplaceAllString(examples, "$1")
	return strings.ReplaceAll(active, " /dev/", " "+dir+"/")
}

// doMainJob has OpenSC sign with a card in the first example's reader, using
// only what is installed. It leaves the examples enabled.
func doMainJob(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	rig.Source(".") // the rig finds the checkout from the working directory, once
	rig.Must(t, os.Chdir("/"))
	pcscd := rig.Configure(t)
	pcscd.Options = []string{"--config", confDir}
	pcscd.Start()
	wantEqual(t, "readers as shipped", len(rig.Slots(t)), 0)

	crtsim := rig.Spawn(t, "/usr/bin/crtsim", "crt310", "--link", dir+"/ttyUSB0", "--card", "vpcd port=0")
	crtsim.WaitOutput("# ready\n")
	wantText(t, crtsim.Output(), library)
	port, err := strconv.Atoi(regexp.MustCompile(`(?s).*127\.0\.0\.1:(\d+).*`).ReplaceAllString(crtsim.Output(), "$1"))
	rig.Must(t, err)
	cac := rig.StartCAC(t, port, rig.CACT0)
	write(t, exampleFile, enable(read(t, exampleFile), dir))
	pcscd.Restart()

	slot := rig.FindSlot(t, "Creator CRT-310", 0)
	slot.WaitPresent(t)
	cac.Sign(t, slot, 1)
	wantText(t, rig.Output(t, "/usr/bin/crtctl", "--reader", "Creator CRT-310", "eject"), "card: gate")

	pcscd.WaitLog(t, "ifd-crt "+version)
	attribute, err := slot.Direct(t).GetAttrib(pcsc.AttrVendorIfdVersion)
	rig.Must(t, err)
	wantEqual(t, "the version attribute", attribute, binary.NativeEndian.AppendUint32(nil, versionAttribute))
	pcscd.Stop()

	// An ordinary user's own test needs nothing but the installation.
	asUser := strings.Fields("--map-user=1000 --map-group=1000 env -i PATH=/usr/bin:/bin")
	ownTest := []string{"crtsim", "crt591", "--stack", "1 cpu id=5", "--", "sh", "-ec", "id -u; crtctl dispense; crtctl eject; crtsim do take"}
	wantText(t, rig.Output(t, "unshare", append(asUser, ownTest...)...), "1000\n", "cpu card 5 is out")
}

// userConfiguration adds a file beside the examples, and returns a check that
// both are as they are now.
func userConfiguration(t *testing.T) (wantKept func()) {
	t.Helper()
	const own = "FRIENDLYNAME \"Kiosk\"\nDEVICENAME /nowhere:cr08\nLIBPATH " + library + "\n"
	write(t, ownFile, own)
	edited := read(t, exampleFile)
	return func() {
		t.Helper()
		wantEqual(t, exampleFile, read(t, exampleFile), edited)
		wantEqual(t, ownFile, read(t, ownFile), own)
	}
}

func wantRemoved(t *testing.T, s system, removal rig.Result) {
	t.Helper()
	wantEqual(t, "files left under /usr", s.added(t), nil)
	wantText(t, removal.Stderr, "pcscd will not start while "+exampleFile, "pcscd will not start while "+ownFile)
}
