package readerconf

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestPlan(t *testing.T) {
	type entries = []Entry
	dispenser := entry("Creator CRT-591", "/dev/a:crt591:addr=0")
	for name, c := range map[string]struct {
		plan        Plan
		old         entries
		found, want entries
		remark      string
	}{
		"a new reader with a motor": {
			found: entries{dispenser},
			want:  entries{entry("Creator CRT-591", "/dev/a:crt591:addr=0:control-slot=on")},
		},
		"a new reader without one": {
			found: entries{entry("Vguang CR08", "/dev/a:cr08")},
			want:  entries{entry("Vguang CR08", "/dev/a:cr08:poll=25ms")},
		},
		"the user says no": {
			plan:  Plan{Options: []string{"Control-Slot = off"}},
			found: entries{dispenser},
			want:  entries{entry("Creator CRT-591", "/dev/a:crt591:addr=0:control-slot=off")},
		},
		"an entry that exists stays as it is, though its name is not unique": {
			old:   entries{entry("Kiosk", "/dev/a:crt591:addr=0"), entry("Kiosk", "/dev/b:crt310")},
			plan:  Plan{Name: "Kiosk"},
			found: entries{dispenser},
			want:  entries{entry("Kiosk", "/dev/a:crt591:addr=0")},
		},
		"a second unit joins an entry without an address": {
			old:   entries{entry("Unit", "/dev/a:crt591:sams=1")},
			found: entries{dispenser, entry("Unit", "/dev/a:crt591:addr=1")},
			want:  entries{entry("Unit", "/dev/a:crt591:addr=0:sams=1"), entry("Unit (2)", "/dev/a:crt591:addr=1:control-slot=on")},

			remark: `so this one is "Unit (2)"`,
		},
		"other ports and other handlers have the name": {
			old:    entries{entry("creator crt-591", "/dev/b:crt591"), entry("Creator CRT-591 (2)", "/dev/c:GemPCTwin")},
			found:  entries{dispenser},
			want:   entries{entry("Creator CRT-591 (3)", "/dev/a:crt591:addr=0:control-slot=on")},
			remark: "Another reader is named",
		},
		"the sixteenth slot is free": {
			old:   entries{entry("One", "/dev/b:crt310:sams=8"), entry("Two", "/dev/c:crt310:sams=4")},
			found: entries{dispenser},
			want:  entries{entry("Creator CRT-591", "/dev/a:crt591:addr=0:control-slot=on")},
		},
		"the control slot would be the seventeenth": {
			old:    entries{entry("One", "/dev/b:crt310:sams=8"), entry("Two", "/dev/c:crt310:sams=5")},
			found:  entries{dispenser},
			want:   entries{dispenser},
			remark: "control-slot=on was left out",
		},
		"the reader itself is one too many": {
			old:    entries{entry("One", "/dev/b:crt310:sams=8"), entry("Two", "/dev/c:crt310:sams=6")},
			found:  entries{dispenser},
			want:   entries{dispenser},
			remark: "more than the 16 slots",
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.plan.Config, c.plan.Port, c.plan.MaxSlots = Config{Entries: c.old}, "/dev/a", 16
			var found []Found
			for _, e := range c.found {
				found = append(found, Found{Entry: e, Baud: 57600})
			}
			got, remarks, err := c.plan.Entries(found)
			if diff := cmp.Diff(c.want, got); diff != "" || err != nil {
				t.Error(diff, err)
			}
			if said := strings.Join(remarks, "\n"); !strings.Contains(said, c.remark) || (said == "") != (c.remark == "") {
				t.Errorf("the remarks are %q", said)
			}
		})
	}
}
