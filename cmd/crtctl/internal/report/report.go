// Package report gathers what a support case needs into one file, without any secret.
package report

import (
	"encoding/json"
	"os"
	"regexp"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/doctor"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

const formatVersion = 1

// hidden stands for what has been left out.
const hidden = "**"

// Report is the file's contents.
type Report struct {
	Format   int              `json:"ifd-crt-report"`
	Time     time.Time        `json:"time"`
	Versions Versions         `json:"versions"`
	Entries  []Entry          `json:"entries"`
	Doctor   []doctor.Finding `json:"doctor"`
	Readers  []Reader         `json:"readers"`
}

// Versions says what is installed. The running handler's is in each reader's info.
type Versions struct {
	Crtctl  string `json:"crtctl"`
	Pcscd   string `json:"pcscd"`
	System  string `json:"system"`
	Kernel  string `json:"kernel"`
	Machine string `json:"machine"`
}

// Entry is one of this handler's entries. The files themselves are not copied,
// since their comments and other handlers' entries may hold anything.
type Entry struct {
	Place   string `json:"place"`
	Name    string `json:"name"`
	Device  string `json:"devicename"`
	Library string `json:"libpath"`
}

// Gather reports on the readers that are configured in dir. Patience is how
// long to wait for a reader that another program is using.
func Gather(dir string, patience time.Duration) Report {
	// The readers come first, since doctor's questions would push out their last frames.
	r := Report{Format: formatVersion, Time: time.Now().UTC().Truncate(time.Second), Readers: askReaders(patience)}
	daemon := doctor.AskDaemon()
	r.Versions = versions(daemon.Pcscd)

	config, _ := readerconf.Load(dir) // Doctor reports a folder that cannot be read.
	r.Entries = []Entry{}
	for _, e := range config.Ours() {
		r.Entries = append(r.Entries, Entry{Place: e.Place(), Name: e.Name, Device: e.Device, Library: e.Library})
	}
	doctor.Examine(dir, daemon, func(f doctor.Finding) {
		if f.Quoted != "" {
			f.Message = strings.Replace(f.Message, f.Quoted, hidden, 1)
		}
		r.Doctor = append(r.Doctor, f)
	})
	return r
}

var prettyName = regexp.MustCompile(`(?m)^PRETTY_NAME="?([^"\n]*)`)

func versions(pcscd doctor.Pcscd) Versions {
	v := Versions{Crtctl: version.Version, Pcscd: pcscd.Version(), Machine: runtime.GOARCH}
	release, _ := os.ReadFile("/etc/os-release") // A system without it goes unnamed.
	if match := prettyName.FindSubmatch(release); match != nil {
		v.System = string(match[1])
	}
	var kernel unix.Utsname
	if err := unix.Uname(&kernel); err == nil {
		v.Kernel = unix.ByteSliceToString(kernel.Release[:])
	}
	return v
}

// Bytes returns the report as indented JSON.
func (r Report) Bytes() ([]byte, error) {
	var file strings.Builder
	encoder := json.NewEncoder(&file)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(r); err != nil {
		return nil, err
	}
	return []byte(r.hideLogins(file.String())), nil
}

// hideLogins hides a login in a server's address, wherever it stands in the text.
// No such address works, but someone may have tried one, and messages quote it.
func (r Report) hideLogins(text string) string {
	for _, e := range r.Entries {
		_, address, _ := strings.Cut(e.Device, "://")
		if at := strings.LastIndexByte(address, '@'); at > 0 {
			text = strings.ReplaceAll(text, address[:at+1], hidden+"@")
		}
	}
	return text
}
