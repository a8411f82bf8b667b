package card

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func TestATRs(t *testing.T) {
	for _, c := range []struct {
		why, atr string
		protocol int
		emv      bool
	}{
		{"EMV's basic T=0", "3B 60 00 00", 0, true},
		{"inverse convention", "3F 60 00 00", 0, true},
		{"EMV's basic T=1", "3B E0 00 00 81 31 FE 45 EB", 1, true},
		{"T=0 and T=1", "3B E0 00 00 80 31 FE 45 EA", 0, true},
		{"the CAC card", "3B 7A 18 00 00 73 66 74 65 20 63 64 31 34 34", 0, true},
		{"no TB1", "3B 02 14 50", 0, false},
		{"no TB1, T=1", "3B 80 81 31 FE 45 8B", 1, false},
		{"a programming voltage", "3B 60 25 00", 0, false},
		{"a wrong checksum", "3B E0 00 00 81 31 FE 45 00", 1, false},
		{"a block wait of 5", "3B E0 00 00 81 31 FE 55 FB", 1, false},
		{"a character wait within the guard time", "3B E0 00 1F 81 31 FE 45 F4", 1, false},
		{"a block size of 15", "3B E0 00 00 81 31 0F 45 1A", 1, false},
		{"T=1 without its parameters", "3B E0 00 00 01 E1", 1, false},
		{"a work wait of 0", "3B E0 00 00 40 00", 0, false},
		{"specific mode at a rate that terminals have", "3B F0 13 00 00 10 00", 0, true},
		{"specific mode at another", "3B F0 96 00 00 10 00", 0, false},
		{"historical bytes missing", "3B 62 00 00", 0, false},
		{"interface bytes missing", "3B F0 11", 0, false},
		{"nothing", "", 0, false},
	} {
		if protocol, emv := Protocol(hextest.Bytes(c.atr)), MeetsEMV(hextest.Bytes(c.atr)); protocol != c.protocol || emv != c.emv {
			t.Errorf("%s: got T=%d, EMV %t; want T=%d, EMV %t", c.why, protocol, emv, c.protocol, c.emv)
		}
	}
}

func TestBuiltInATRs(t *testing.T) {
	for spec, want := range map[string]struct {
		protocol int
		emv      bool
	}{"cpu": {0, true}, "cpu-t1": {1, true}, "emv": {0, true}, "cpu-non-emv": {0, false}, "cpu atr=3B808131FE458B": {1, false}} {
		atr, err := powered(t, spec).WarmReset()
		if _, valid := parseATR(atr); err != nil || !valid || Protocol(atr) != want.protocol || MeetsEMV(atr) != want.emv {
			t.Errorf("%s: got % X (%v), want %+v", spec, atr, err, want)
		}
	}
}

func TestPowerAndSilence(t *testing.T) {
	cpu := MustParse("cpu voltage=3/1.8 delay=2s").Contact.(*CPU)
	challenge := hextest.Bytes("00840000 08")
	wantErr(t, errOf(cpu.Transmit(challenge)), ErrMute)
	wantErr(t, errOf(cpu.WarmReset()), ErrMute)
	wantErr(t, errOf(cpu.PowerOn(Volts5)), ErrMute)
	ok(t, errOf(cpu.PowerOn(Volts3)))
	answer, err := cpu.Transmit(challenge)
	ok(t, err)
	equal(t, len(answer), 10)
	cpu.SetMute(true)
	wantErr(t, errOf(cpu.Transmit(challenge)), ErrMute)
	cpu.SetMute(false)
	cpu.PowerOff()
	wantErr(t, errOf(cpu.Transmit(challenge)), ErrMute)
	equal(t, cpu.Counts(), Counts{Resets: 1, APDUs: 1})
	equal(t, cpu.Delay(), 2*time.Second)
	wantErr(t, errOf(MustParse("mute").Contact.(*CPU).PowerOn(Volts5)), ErrMute)
}

func TestDualInterfaceCardHasOnePurseAndOneSession(t *testing.T) {
	c := MustParse("dual balance=10")
	cpu, antenna := c.Contact.(*CPU), c.Contactless.(*TypeA)
	ok(t, errOf(cpu.PowerOn(Volts5)))
	converse(t, cpu, "80D10000 04 00000003", "9000")
	ok(t, antenna.Select())
	wantErr(t, errOf(cpu.Transmit(hextest.Bytes("805C0000 04"))), ErrMute)
	cpu.PowerOff()
	converse(t, antenna, "805C0000 04", "00000007 9000", "80D10000 04 00000008", "6985")
	equal(t, c.Counts(), Counts{Resets: 2, APDUs: 3, ValueOps: 1})
	equal(t, c.Processor().Application().(*ISO).Balance(), 7)
	c.PowerOff()
	equal(t, antenna.Active(), false)
}

func TestT0HoldsAnswersAndCorrectsLengths(t *testing.T) {
	cpu := powered(t, "cpu id=258")
	converse(t, cpu,
		"00C00000 01", "6985",
		"80EE0000 03 010203 00", "6103",
		"00C00000 00", "6C03",
		"00C00000 02", "0102 6101",
		"00C00000 01", "03 9000",
		"80EE0000 01 AA", "6101",
		"80EE0000 00", "9000",
		"00C00000 01", "6985",
		"80C11234 00", "6C0A",
		"80C11234 0A", "00000102 1234 00000001 9000",
		"80C11234 0A", "00000102 1234 00000002 9000",
		"80C11235 0A", "00000102 1235 00000001 9000",
		"00A40004 02 0101", "610D",
		"00C00000 0D", "620B 80020400 820101 83020101 9000",
		"00B003FE 00", "6C02")
	equal(t, cpu.Application().(*ISO).Runs(0x1234), 2)
}

func TestT1AndContactlessAnswerAtOnce(t *testing.T) {
	b := MustParse("type-b atr=3B00").Contactless.(*TypeB)
	ok(t, b.Select())
	longest := strings.Repeat("5A", 255)
	for _, card := range []transmitter{powered(t, "cpu-t1"), b} {
		converse(t, card,
			"80EE0000 FF"+longest+"00", longest+"9000",
			"80EE0000 03 010203 02", "0102 6101",
			"00C00000 00", "03 9000",
			"805C0000 02", "6C04")
	}
}

func TestFile(t *testing.T) {
	cpu := powered(t, "cpu-t1")
	converse(t, cpu,
		"00B00000 01", "6986",
		"00A4000C 02 0101", "9000",
		"00A4000C 02 9999", "6A82",
		"00A40400 00", "6A82",
		"00D60101 02 AABB", "9000",
		"00B00100 04", "00AABB03 9000",
		"00D603FF 02 AABB", "6A84",
		"00B003FE 00", "FEFF 9000",
		"00B003FE 03", "FEFF 6282",
		"00B00400 01", "6B00",
		"00A4040C 08 F06966642D637274", "9000",
		"00D60000 01 00", "6986")
	equal(t, cpu.Counts().Writes, 1)
}

func TestMalformedCommands(t *testing.T) {
	converse(t, powered(t, "cpu-t1"),
		"", "6700",
		"00A400", "6700",
		"80EE0000 03 01", "6700",
		"80EE0000 01 010203", "6700",
		"00B00000 000100", "6700",
		"80D10000 01 01", "6700",
		"A0A40000 02 7F10", "6E00",
		"00FE0000", "6D00")
}

func TestPIN(t *testing.T) {
	const right, wrong, ask = "00200001 04 31323334", "00200001 04 30303030", "00200001"
	cpu := powered(t, "cpu")
	converse(t, cpu, ask, "63C3", wrong, "63C2", right, "9000", ask, "9000")
	ok(t, errOf(cpu.WarmReset()))
	converse(t, cpu, ask, "63C3", wrong, "63C2", wrong, "63C1", wrong, "63C0", right, "6983")
	equal(t, cpu.Counts().Presentations, 6)
	equal(t, cpu.Application().(*ISO).Tries(), 0)
}

// BenchmarkTagged reports what the card keeps, which must not grow with -benchtime.
func BenchmarkTagged(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	iso, command := NewISO(1, []byte(atrT1)), hextest.Bytes("80C10000 0A")
	_, _ = iso.Execute(command)
	before := heap()
	for tag := 0; b.Loop(); tag++ {
		command[2], command[3] = byte(tag>>8), byte(tag)
		_, _ = iso.Execute(command)
	}
	b.ReportMetric(heap()/before, "heap-after/before")
	runtime.KeepAlive(iso)
}
