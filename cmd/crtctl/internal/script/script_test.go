package script

import (
	"fmt"
	"strings"
	"testing"
)

func show(steps []Step) string {
	var lines []string
	for _, step := range steps {
		if step.Reset {
			lines = append(lines, "reset")
		} else {
			lines = append(lines, fmt.Sprintf("%X", step.APDU))
		}
	}
	return strings.Join(lines, "\n")
}

var soundScripts = map[string]string{
	"plain":        "reset\n00A4040002AABB\n00B0000000\n",
	"windows":      "\ufeffRESET \r\n\r\n00 a4 04 00 02 aa bb\r\n00 B0 00 00 00",
	"continued":    "reset\n00 A4 04 00 \\\n  02\\  \n# its data\n\nAA \\ # a half\nBB\n00B0000000\n",
	"ended early":  "reset\n00A4040002AABB\n00B0000000\nExit\n00D6000001FF\nanything at all",
	"words inside": "#!/usr/bin/scriptor\n# no reset, and no exit\nreset // first\n00A4040002AABB\n\\x00\\xB0\\x00\\x00\\x00",
}

func TestScripts(t *testing.T) {
	for name, file := range soundScripts {
		steps, err := Parse([]byte(file))
		if show(steps) != "reset\n00A4040002AABB\n00B0000000" || err != nil {
			t.Errorf("%s: got %q, %v", name, show(steps), err)
		}
	}
}

func TestBadScripts(t *testing.T) {
	for file, want := range map[string]string{
		"# nothing\nexit\n00B0000000":                     "no APDU",
		"00B0\n00B0000000\n00B00000OO":                    "line 1: an APDU has at least four bytes; line 3: 'o' is not",
		"00 D6 00 00 02 AA \\":                            `line 1: it ends with \`,
		"00 D6 00 00 02 AA \\\nreset\n00B0000000":         `line 1: it ends with \`,
		"00 D6 00 00 02 AA \\\nexit":                      `line 1: it ends with \`,
		strings.Repeat("00", 65545):                       "has 65545 bytes, and the longest has 65544",
		"mode_211\nestablish_context\ncard_connect\n":     "a script for GPShell",
		"powerup;\n0x00 0xB0 0x00 0x00 0x7F;\npowerdown;": "apdutool",
		"+Sector: 0\n" + strings.Repeat("0", 32):          "a MifareClassicTool dump",
		"%PDF-1.4":                                        "a PDF document",
		"\x00\x00\x00\x01\x02":                            "not text",
	} {
		steps, err := Parse([]byte(file))
		if !strings.Contains(fmt.Sprint(err), want) || steps != nil {
			t.Errorf("%.40q: got %v, want %q", file, err, want)
		}
	}
}

func TestArguments(t *testing.T) {
	for typed, want := range map[string]string{
		"00B0000000|reset|00 B0 00 00 01": "00B0000000\nreset\n00B0000001",
		"00|B0|0000|01":                   "00B0000001",
		"00|D6|0000|02|AA":                "taken as one APDU",
		"reset|00|B0|0000|01":             "reset cannot stand among",
		"00B0000000|zz":                   "argument 2: 'z'",
	} {
		steps, err := FromArguments(strings.Split(typed, "|"))
		if show(steps) != want && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %q, %v", typed, show(steps), err)
		}
	}
}

func FuzzScript(f *testing.F) {
	for _, file := range soundScripts {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, contents []byte) {
		steps, err := Parse(contents)
		if err != nil {
			return
		}
		again, err := Parse([]byte(show(steps)))
		if show(again) != show(steps) || err != nil {
			t.Errorf("%q, saved again, gave %q, %v", show(steps), show(again), err)
		}
	})
}
