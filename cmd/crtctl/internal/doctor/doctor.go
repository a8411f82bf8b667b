// Package doctor says why a reader does not show, and what to do about it.
// It changes nothing, and never opens a port that is in use.
package doctor

import (
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// Level says how bad a finding is.
type Level string

// Only a problem keeps a reader from working.
const (
	Good    Level = "ok"
	Note    Level = "note"
	Problem Level = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Level   Level  `json:"level"`
	Check   string `json:"check"`
	Place   string `json:"place,omitempty"`
	Message string `json:"message"`
	Fix     string `json:"fix,omitempty"`

	// Quoted is a part of the message that was copied from a file which may be
	// anything, a list of keys included.
	Quoted string `json:"-"`
}

// Daemon is what is known of pcscd.
type Daemon struct {
	Pcscd
	Running bool
	Denied  bool // it runs, but not for this user
	Readers []Live
}

// Live is a reader that pcscd lists.
type Live struct {
	Name  string
	Slots int
	// Foreign says that this handler does not answer for it. pcscd 1.9 lists
	// even a reader whose library failed to load.
	Foreign bool
	// Busy says that every slot is in use, so that the rest is not known.
	Busy   bool
	Port   string // empty if the handler did not say
	Status control.Status
	// RawSlots names the slots whose card pcscd has left in its raw protocol.
	RawSlots []string
}

// reader is an entry of ours whose DEVICENAME is sound.
type reader struct {
	readerconf.Entry
	device devicename.Device
}

// exam is one run of the checks.
type exam struct {
	dir    string
	config readerconf.Config
	daemon Daemon
	report func(Finding)

	cannotStart bool   // something in the configuration makes pcscd exit
	unmatched   []Live // the listed readers that no entry has been found for yet
}

// Examine reports on the readers that are configured in dir, as it goes.
func Examine(dir string, daemon Daemon, report func(Finding)) {
	config, err := readerconf.Load(dir)
	if err != nil {
		report(Finding{
			Level: Problem, Check: "configuration", Place: dir,
			Message: "cannot read the configuration: " + err.Error(),
			Fix:     "create the folder, or name pcscd's with --config-dir",
		})
	}
	e := exam{
		dir:         dir,
		config:      config,
		daemon:      daemon,
		report:      report,
		cannotStart: config.StopsPcscd(),
		unmatched:   append([]Live(nil), daemon.Readers...),
	}
	e.checkFiles()
	readers := e.checkEntries()
	e.checkDaemon()
	e.checkSlots()
	e.checkReaders(readers)
}
