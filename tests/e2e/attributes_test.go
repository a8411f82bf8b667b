package e2e

import (
	"encoding/binary"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func attribute(t *testing.T, conn *rig.Card, id pcsc.Attrib) []byte {
	t.Helper()
	value, err := conn.GetAttrib(id)
	if err != nil {
		t.Fatalf("attribute %#x: %v", id, err)
	}
	return value
}

func TestReaderAttributes(t *testing.T) {
	names := map[sim.Model][2]string{
		sim.CRT310: {"Creator", "CRT-310"},
		sim.CRT591: {"Creator", "CRT-591"},
		sim.CRT711: {"Creator", "CRT-711"},
		sim.CR08:   {"Vguang", "CR08"},
	}
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		reader := r.Slot.Direct(t)
		wantEqual(t, "vendor", string(attribute(t, reader, pcsc.AttrVendorName)), names[r.Model()][0]+"\x00")
		wantEqual(t, "model", string(attribute(t, reader, pcsc.AttrVendorIfdType)), names[r.Model()][1]+"\x00")
		wantHex(t, "version "+rig.Version, attribute(t, reader, pcsc.AttrVendorIfdVersion), "0300 02 01")
		wantHex(t, "longest APDU", attribute(t, reader, pcsc.AttrMaxinput), "05010000")
		wantHex(t, "presence", attribute(t, reader, pcsc.AttrIccPresence), "00")
		wantHex(t, "interface status", attribute(t, reader, pcsc.AttrIccInterfaceStatus), "00")
		for _, name := range []pcsc.Attrib{0x7FFF0003, 0x7FFF0004} { // pcscd answers these itself.
			wantEqual(t, "the reader's name", string(attribute(t, reader, name)), string(r.Slot)+"\x00")
		}
		_, err := reader.GetAttrib(0x7FFF0)
		wantError(t, "unknown attribute", err, pcsc.ErrUnsupportedFeature)
		r.Pcscd.WaitLog(t, rig.Version)
	})
}

func TestSerialNumberAttribute(t *testing.T) {
	eachModel(t, []sim.Model{sim.CRT310, sim.CRT591}, func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		serial := r.Slot.Do(t, "info").Text("serial")
		if serial == "" {
			t.Fatal("the reader has no serial number")
		}
		wantEqual(t, "serial number", string(attribute(t, r.Slot.Direct(t), pcsc.AttrVendorIfdSerialNo)), serial+"\x00")
	})
}

func TestPresenceOfACardAtTheGate(t *testing.T) {
	eachModel(t, []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}, func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		r.Load(t, cpuCardFor(r.Model()))
		wantHex(t, "inside", attribute(t, r.Slot.Direct(t), pcsc.AttrIccPresence), "02")
		r.Slot.Do(t, "eject")
		r.Slot.WaitEmpty(t)
		wantHex(t, "at the gate", attribute(t, r.Slot.Direct(t), pcsc.AttrIccPresence), "01")
	})
}

func TestCardAttributes(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		for _, c := range []struct{ kind, atr, cardType string }{
			{"cpu", atrT0, "01"}, {"type-a", atrTypeA, "05"}, {"type-b", atrTypeB, "06"},
		} {
			r.Load(t, card.MustParse(c.kind))
			conn := r.Slot.Connect(t)
			wantHex(t, c.kind+" ATR", attribute(t, conn, pcsc.AttrAtrString), c.atr)
			wantHex(t, c.kind+" type", attribute(t, conn, pcsc.AttrIccTypePerAtr), c.cardType)
			wantHex(t, c.kind+" presence", attribute(t, conn, pcsc.AttrIccPresence), "02")
			wantHex(t, c.kind+" interface status", attribute(t, conn, pcsc.AttrIccInterfaceStatus), "01")
			conn.Close()
			r.Unload(t)
		}
	})
}

// PC/SC Part 10, 2.2 and 2.6.14.
func TestFeaturesAndProperties(t *testing.T) {
	const (
		featureRequest                   = 3400
		featureProperties, featureEscape = 0x12, 0x13
		propertyFirmware, propertyMaxLc  = 0x08, 0x0A
	)
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		r.Start(t)
		reader := r.Slot.Direct(t)
		control := func(code uint32) map[byte][]byte {
			list, err := reader.Control(code, nil)
			rig.Must(t, err)
			return splitTLVs(t, list)
		}

		features := control(pcsc.CtlCode(featureRequest))
		if len(features) != 2 || len(features[featureProperties]) != 4 || len(features[featureEscape]) != 4 {
			t.Fatalf("features %X: want the properties and the escape, and no PIN pad", features)
		}
		properties := control(binary.BigEndian.Uint32(features[featureProperties]))
		wantHex(t, "longest APDU data, where 0 is short only", properties[propertyMaxLc], "00000000")
		if r.Model() != sim.CR08 { // which has no version command
			wantText(t, string(properties[propertyFirmware]), "CRT", string(r.Model())[len("crt"):])
		}

		answer, err := reader.Control(binary.BigEndian.Uint32(features[featureEscape]), rig.Hex("FF005200 00"))
		rig.Must(t, err)
		wantHex(t, "escape", answer, "9000")
		_, err = reader.Control(pcsc.CtlCode(9999), nil)
		wantError(t, "unknown control code", err, pcsc.ErrUnsupportedFeature)
	})
}

func splitTLVs(t *testing.T, list []byte) map[byte][]byte {
	t.Helper()
	values := map[byte][]byte{}
	for rest := list; len(rest) > 0; rest = rest[2+int(rest[1]):] {
		if len(rest) < 2 || len(rest) < 2+int(rest[1]) {
			t.Fatalf("%X is not a list of TLVs", list)
		}
		values[rest[0]] = rest[2:][:rest[1]]
	}
	return values
}
