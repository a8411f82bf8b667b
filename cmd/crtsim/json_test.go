package main

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestJSON(t *testing.T) {
	const card = `{"id":7,"kind":"mifare1k","uid":"C4000007"}`
	script := [][2]string{
		{"take", `{"error":"no-card","message":"there is no card","ok":false}`},
		{"list bin", `{"cards":[],"message":"none","ok":true}`},
		{"place gate mifare1k id=7", `{"card":` + card + `,"message":"mifare1k card 7 is at the gate","ok":true,"position":"gate"}`},
		{"insert", `"error":"occupied"`},
		{"status", `{"baud":0,"bin":0,"card":` + card + `,"entry":false,"handed_out":0,"jammed":false,`},
		{"take", `{"card":` + card},
		{"list handed-out", `{"cards":[` + card + `],"message":"mifare1k card 7 uid=C4000007"`},
		{"list stacker", `"kind":"cpu"}]`},
		{"counts", `{"counts":{"apdus":0,"bytes_to_host":0,`},
		{"insert-rear", `"error":"unsupported"`},
		{"power", `"error":"usage"`},
		{"insert visa", `"error":"failed"`},
	}
	var input string
	for _, step := range script {
		input += step[0] + "\n"
	}
	out, err := crtsim(t, input, "crt571", "--json", "--addr", "2", "--stack", "1 cpu")
	check(t, err)
	lines := strings.Split(out, "\n")

	var a announcement
	check(t, json.Unmarshal([]byte(lines[0]), &a))
	want := unitEntry{Model: "crt571", Address: 2, Name: "Simulated CRT571 unit 2", Device: a.PTY + ":crt571:addr=2:entry=on"}
	if !a.Ready || !slices.Equal(a.Units, []unitEntry{want}) || !strings.Contains(a.Entry, want.Device) {
		t.Errorf("announced %s", lines[0])
	}
	for i, step := range script {
		if got := lines[1+i]; !json.Valid([]byte(got)) || !strings.Contains(got, step[1]) {
			t.Errorf("%s: got %s, want %s", step[0], got, step[1])
		}
	}
}

func TestFlagsReachTheLineAndTheReader(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	_, _, stop := start(t, strings.NewReader(""), "crt591", "--link", link,
		"--echo", "--latency", "5ms", "--chunk", "128", "--firmware", `"V1\x00"`, "--contradict", "Auto-Baud")
	defer stop()
	exchange(t, openPort(t, link), initialise, initialise+"\x06\xF2\x00\x00\x09P03000V1\x00\x03")
}
