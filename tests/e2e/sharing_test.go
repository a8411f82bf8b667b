package e2e

import (
	"bytes"
	"fmt"
	"sync"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// sendTagged has a client for each slot send APDUs, all at once. Every answer
// names its card, its command and how often that ran.
func sendTagged(t *testing.T, cards map[rig.Slot]*card.Card, count int) {
	t.Helper()
	start := make(chan struct{})
	var clients sync.WaitGroup
	for slot, plastic := range cards {
		conn := slot.Connect(t)
		before := plastic.Counts().APDUs
		clients.Go(func() {
			<-start
			for tag := range count {
				got, err := conn.Transmit(rig.Hex(fmt.Sprintf("80C1 %04X 0A", tag)))
				if want := rig.Hex(fmt.Sprintf("%08X %04X 00000001 9000", plastic.ID, tag)); !bytes.Equal(got, want) {
					t.Errorf("%s, APDU %d: got %X (error %v), want %X", slot, tag, got, err, want)
					return
				}
			}
			wantEqual(t, "APDUs at the card in "+string(slot), plastic.Counts().APDUs-before, count)
		})
	}
	close(start)
	clients.Wait()
}

// loadAll gives each reader a card.
func loadAll(t *testing.T, readers []*rig.Reader) map[rig.Slot]*card.Card {
	t.Helper()
	cards := map[rig.Slot]*card.Card{}
	for _, r := range readers {
		cards[r.Slot] = cpuCardFor(r.Model())
		r.Load(t, cards[r.Slot])
	}
	return cards
}

// newLine puts CRT-591 and CRT-711 units on one line by turns.
func newLine(t *testing.T, addresses ...int) []*rig.Reader {
	t.Helper()
	var configs []sim.Config
	for i, address := range addresses {
		configs = append(configs, sim.Config{Model: []sim.Model{sim.CRT591, sim.CRT711}[i%2], Address: address})
	}
	return rig.NewLine(t, configs...)
}

func oneOfEachModel(t *testing.T) []*rig.Reader {
	t.Helper()
	var readers []*rig.Reader
	for _, model := range sim.Models() {
		readers = append(readers, rig.NewReader(t, sim.Config{Model: model}))
	}
	return readers
}

func TestFourClientsOnACardAndThreeSAMs(t *testing.T) {
	eachModel(t, motorised, func(t *testing.T, r *rig.Reader) {
		sams := fitSAMs(t, r, 1, 2, 3)
		r.Start(t, "sams=3")
		cards := loadAll(t, []*rig.Reader{r})
		for n, sam := range sams {
			cards[r.SAM(t, n)] = sam
		}
		sendTagged(t, cards, 1000)
	})
}

func TestFourClientsOnFourUnitsOfOneLine(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		units := newLine(t, 0, 3, 6, 15) // which look like NUL, ETX and ACK on the wire
		rig.StartReaders(t, units)
		sendTagged(t, loadAll(t, units), 1000)
	})
}

func TestFourClientsOnFourModels(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		readers := oneOfEachModel(t)
		rig.StartReaders(t, readers)
		sendTagged(t, loadAll(t, readers), 1000)
	})
}

func TestSixteenUnitsOnOneLine(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		units := newLine(t, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
		rig.StartReaders(t, units)
		sendTagged(t, loadAll(t, units), 50)
	})
}

func TestSilentAddressStarvesNobody(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		units := newLine(t, 1, 2, 3)
		silent, live := units[0], units[1:]
		silent.PowerOff()
		pcscd := rig.Start(t, silent.Entry("Silent"), live[0].Entry("Left"), live[1].Entry("Right"))
		live[0].Attach(t, pcscd, "Left")
		live[1].Attach(t, pcscd, "Right")
		pcscd.WaitLog(t, "addr=1")
		silent.Slot = rig.FindSlot(t, "Silent", 0)
		wantEqual(t, "the silent unit is online", silent.Slot.Do(t, "status")["online"], false)
		wantEqual(t, "its slot is empty", silent.Slot.State(t).Has(pcsc.StateEmpty), true)

		sendTagged(t, loadAll(t, live), 1000)
		live[0].Unload(t)

		// It joins at the line's rate, with no harm to a session under way.
		conn := live[1].Slot.Connect(t)
		conn.Expect(t, verifyPIN, "9000")
		silent.PowerOn()
		silent.Attach(t, pcscd, "Silent")
		wantWorking(t, silent)
		conn.Expect(t, askVerified, verified)
	})
}

func TestBusyReaderBlocksNoOther(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		readers := oneOfEachModel(t)
		rig.StartReaders(t, readers)
		busy, others := readers[0], readers[1:]
		busy.Load(t, cpuCardFor(busy.Model()))
		conn := busy.Slot.Connect(t)

		// The reader stands still inside this APDU until the others have done their work.
		stuck, release := make(chan struct{}), make(chan struct{})
		resume := sync.OnceFunc(func() { close(release) })
		defer resume()
		busy.Before(1, sim.Carrying(rig.Hex("C0FFEE")), func() {
			close(stuck)
			<-release
		})
		var answer []byte
		done := make(chan error, 1)
		go func() {
			var err error
			answer, err = conn.Transmit(rig.Hex(echo))
			done <- err
		}()
		select {
		case <-stuck:
		case err := <-done:
			t.Fatalf("the APDU never reached the reader: %v", err)
		}
		sendTagged(t, loadAll(t, others), 10)
		resume()
		rig.Must(t, <-done)
		wantHex(t, "the slow answer", answer, "C0FFEE 9000")
	})
}
