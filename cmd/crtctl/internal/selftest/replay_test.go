package selftest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

const transcripts = "testdata/transcripts"

// replay makes a transcript's calls at its times, and returns the first
// difference. It must run under synctest.
func replay(file []byte) error {
	record, err := transcript.Parse(file)
	if err != nil {
		return err
	}
	device, err := devicename.Parse("replay:" + record.Device)
	if err != nil {
		return err
	}
	var player transcript.Player
	u, err := attach(device, func(string, line.RS485) (line.Port, error) { return &player, nil }, nil)
	if err != nil {
		return err
	}
	began := time.Now()
	for _, call := range record.Calls {
		time.Sleep(time.Until(began.Add(call.At)))
		player.Cue(call)
		result, _ := u.call(call.Request)
		if err := player.Err(); err != nil {
			return fmt.Errorf("call %v %s: %w", call.At, call.Request, err)
		}
		if result != call.Result && !strings.HasSuffix(call.Result, secret) {
			return fmt.Errorf("call %v %s gave\n\t%s\nand not\n\t%s", call.At, call.Request, result, call.Result)
		}
	}
	return nil
}

func TestTranscriptsReplay(t *testing.T) {
	files, err := os.ReadDir(transcripts)
	if err != nil || len(files) < len(models.All) {
		t.Fatalf("%d transcripts for %d models: %v", len(files), len(models.All), err)
	}
	for _, file := range files {
		t.Run(file.Name(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if err := replay(readTranscript(t, file.Name())); err != nil {
					t.Error(err)
				}
			})
		})
	}
}

func readTranscript(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join(transcripts, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestReplayIsStrict(t *testing.T) {
	const status = "> F2 00 00 03 43 31 30 03 B0\n"
	for _, change := range []struct{ from, to, want string }{
		{status, "> F2 00 00 03 43 31 31 03 B1\n", "is not the transcript's"},
		{"baud 57600", "baud 9600", "baud 57600"},
		{"> 06\nresult", "result", "nothing more"},
		{"> 06\nresult", "> 06\n" + status + "result", "stopped before"},
		{"card=none", "card=gate", "and not"},
		{"transcript 1", "transcript 2", `format "2"`},
		{"origin simulator", "origin somewhere", "needs an origin"},
		{status, "> F2 0\n", "has no place"},
	} {
		synctest.Test(t, func(t *testing.T) {
			changed := strings.Replace(string(readTranscript(t, "crt591-simulator.transcript")), change.from, change.to, 1)
			if err := replay([]byte(changed)); err == nil || !strings.Contains(err.Error(), change.want) {
				t.Errorf("with %q: got %v, want %q", change.to, err, change.want)
			}
		})
	}
}

func TestTranscriptSurvivesEmail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mailed := "\ufeff" + strings.ReplaceAll(string(readTranscript(t, "crt310-simulator.transcript")), "\n", " \r\n")
		if err := replay([]byte(mailed)); err != nil {
			t.Error(err)
		}
	})
}
