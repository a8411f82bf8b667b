package main

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/doctor"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// No test may write to the system's folder, so tests/ctl has only the warning.
func TestSetupRefusesWhatWouldStopTheSystemsPcscd(t *testing.T) {
	t.Setenv("TMPDIR", "/tmp")
	f := setupFlags{dir: readerconf.DefaultDir + "/"}
	f.library = filepath.Join(t.TempDir(), readerconf.LibraryName)
	if err := os.WriteFile(f.library, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := f.checkVisible(doctor.Pcscd{Unit: "PrivateTmp=yes"}, "/dev/ttyS0"); !errors.Is(err, drivers.ErrBadRequest) {
		t.Errorf("a hidden handler gave %v", err)
	}
	if warnings, err := f.checkVisible(doctor.Pcscd{}, "/home/ann/tty"); err != nil || len(warnings) != 2 {
		t.Errorf("without systemd: %q, %v", warnings, err)
	}
}
