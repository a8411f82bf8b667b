package readerconf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestChannelEndsAnEntry(t *testing.T) {
	const (
		late    = "FRIENDLYNAME Kiosk\nLIBPATH /dev/null\nCHANNELID 1\nDEVICENAME /dev/a:crt310\n"
		channel = "FRIENDLYNAME Other\nLIBPATH /dev/null\nCHANNELID 1\n"
		usual   = "FRIENDLYNAME Gate\nDEVICENAME /dev/b:cr08\nLIBPATH /dev/null\n"
	)
	for name, c := range map[string]struct {
		file              string
		problems, entries int
		fatal             bool
	}{
		"alone":                       {late, 1, 1, false},
		"before another entry":        {late + usual, 1, 2, true},
		"twice":                       {late + late, 2, 2, false},
		"left over from the last one": {usual + "CHANNELID 1\n" + strings.Replace(late, "CHANNELID 1\n", "", 1), 1, 2, false},
		"the next begins with its device": {
			channel + "DEVICENAME /dev/a:crt310\nFRIENDLYNAME Kiosk\nLIBPATH /dev/null\n", 0, 2, false,
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := parse("file", []byte(c.file))
			if len(config.Problems) != c.problems || len(config.Entries) != c.entries || config.StopsPcscd() != c.fatal || len(config.OnPort("/dev/a")) == 0 {
				t.Fatalf("%+v", config)
			}
			for _, p := range config.Problems {
				if !strings.Contains(p.Cause, `CHANNELID ends the entry "Kiosk"`) {
					t.Error(p.Cause)
				}
			}
		})
	}
}

func TestFilesThatAreNoConfiguration(t *testing.T) {
	dir := t.TempDir()
	huge := filepath.Join(dir, "ifd-crt-a")
	if err := os.WriteFile(huge, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(huge, 1<<36); err != nil {
		t.Fatal(err)
	}
	config, err := Load(dir)
	if err != nil || len(config.Problems) != 1 || !strings.Contains(config.Problems[0].Cause, "larger than 1 MiB") {
		t.Errorf("%+v, %v", config, err)
	}
	if changes, err := Install(dir, "/dev/a", []Entry{entry("Kiosk", "/dev/a:cr08")}); err == nil || changes != nil {
		t.Errorf("the huge file was replaced: %v, %v", changes, err)
	}
	if _, err := Load("/dev/zero"); err == nil {
		t.Error("a device was taken for a file")
	}

	config = parse("log", []byte(strings.Repeat("Dec 25 pcscd started\n", 1000)))
	if len(config.Problems) != maxProblems+1 || !strings.Contains(config.Problems[maxProblems].Cause, "990 more") {
		t.Errorf("%d problems", len(config.Problems))
	}
}

func FuzzParse(f *testing.F) {
	f.Add("FRIENDLYNAME \"Kiosk\"\nLIBPATH /dev/null\nCHANNELID 1\nDEVICENAME = /dev/a:crt310 # gate\n")
	f.Fuzz(func(t *testing.T, file string) {
		config := parse("file", []byte(file))
		for _, p := range config.Problems {
			if p.Cause == "" || p.Fix == "" {
				t.Errorf("%+v", p)
			}
		}
		ours := entry("Kiosk", "/dev/a:cr08").String()
		if after := replaceEntries([]byte(file), config.OnPort("/dev/a"), ours); strings.Count(after, ours) == 0 {
			t.Errorf("the new entry is not in %q", after)
		}
	})
}
