package lines

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// server is Debian's ser2net in front of one simulated line.
type server struct {
	*rig.Process
	t       *testing.T
	address string
	config  string
}

// newServer serves a reader's pty on loopback, and points the reader's entry at it.
func newServer(t *testing.T, r *rig.Reader, scheme string, baud int) *server {
	if rig.Isolated() {
		addSecondAddress(t)
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s := &server{t: t, address: free.Addr().String(), config: filepath.Join(t.TempDir(), "ser2net.yaml")}
	must(t, free.Close())
	accepter := "tcp," + strings.Replace(s.address, ":", ",", 1)
	if scheme == "rfc2217" {
		accepter = "telnet(rfc2217)," + accepter
	}
	config := fmt.Sprintf("connection: &reader\n  accepter: %s\n  connector: serialdev(nouucplock),%s,%dn81,local\n  options:\n    banner: Hello\n", accepter, r.Path, baud)
	must(t, os.WriteFile(s.config, []byte(config), 0o600))
	r.Path = scheme + "://" + s.address
	s.start()
	return s
}

func (s *server) start() {
	s.Process = rig.Spawn(s.t, "ser2net", "-n", "-d", "-u", "-c", s.config)
	_, port, err := net.SplitHostPort(s.address)
	must(s.t, err)
	var number int
	_, err = fmt.Sscan(port, &number)
	must(s.t, err)
	rig.Eventually(s.t, "ser2net to listen", func() bool {
		sockets, err := os.ReadFile("/proc/net/tcp")
		must(s.t, err)
		return strings.Contains(string(sockets), fmt.Sprintf(":%04X 00000000:0000 0A", number))
	})
}

// addSecondAddress is for the C library, which finds no IPv4 address for ser2net
// on a machine that has only 127.0.0.1.
func addSecondAddress(t *testing.T) {
	rig.Output(t, "ip", "address", "replace", "127.0.0.2/8", "dev", "lo")
}

var factoryRates = map[sim.Model]int{sim.CRT310: 9600, sim.CRT591: 57600, sim.CRT711: 57600, sim.CR08: 115200}

func TestEveryModelBehindSer2net(t *testing.T) {
	for _, scheme := range []string{"tcp", "rfc2217"} {
		rig.Sub(t, scheme, func(t *testing.T) {
			var readers []*rig.Reader
			var stations []station
			for _, model := range allModels {
				config, serverRate := eager(sim.Config{Model: model}), factoryRates[model]
				if scheme == "rfc2217" {
					// The handler has to search, and the server to follow.
					config.Baud, config.Initialised, serverRate = 19200, true, 300
				}
				reader := rig.NewReader(t, config)
				newServer(t, reader, scheme, serverRate)
				readers = append(readers, reader)
				stations = append(stations, newStation(t, reader))
			}
			rig.StartReaders(t, readers)
			sideBySide(t, stations, station.works)
		})
	}
}

func TestSer2netIsConnectedToAgain(t *testing.T) {
	for _, scheme := range []string{"tcp", "rfc2217"} {
		rig.Sub(t, scheme, func(t *testing.T) {
			s := newStation(t, rig.NewReader(t, sim.Config{Model: sim.CRT591}))
			server := newServer(t, s.Reader, scheme, 57600)
			s.Start(t)
			s.works(t)

			// The server dies with an APDU under way, whose answer meets the next connection.
			before := s.Slot.State(t)
			conn := s.Slot.Connect(t)
			s.card.Processor().SetDelay(time.Second)
			s.Before(1, isTagged, func() { _ = syscall.Kill(server.Pid(), syscall.SIGKILL) })
			command, _ := tagged(s.card)
			if answer, err := conn.Transmit(rig.Hex(command)); err == nil {
				t.Errorf("the APDU was answered with %X", answer)
			}
			conn.Close()
			s.card.Processor().SetDelay(0)
			server.Wait()
			s.Pcscd.WaitLog(t, "event=offline")
			server.start()
			s.Slot.WaitNextCard(t, before)
			s.works(t)
			if runs := taggedRuns(s.card); runs != 3 {
				t.Errorf("three APDUs ran %d times", runs)
			}
		})
	}
}

// No packet arrives any more, as when the server loses power.
func TestADeadServerIsNoticedDuringALongCommand(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		if !rig.Isolated() {
			t.Skip("taking loopback down needs a network namespace")
		}
		s := newStation(t, rig.NewReader(t, sim.Config{Model: sim.CRT591}))
		server := newServer(t, s.Reader, "tcp", 57600)
		s.Start(t, "timeout=1h")
		s.works(t)
		before := s.Slot.State(t)
		conn := s.Slot.Connect(t)
		s.card.Processor().SetDelay(time.Hour)
		failed := make(chan error, 1)
		go func() {
			command, _ := tagged(s.card)
			_, err := conn.Transmit(rig.Hex(command))
			failed <- err
		}()
		time.Sleep(500 * time.Millisecond) // Whenever the cut comes, the APDU must fail.
		rig.Output(t, "ip", "link", "set", "lo", "down")
		select {
		case err := <-failed:
			if err == nil {
				t.Error("the APDU was answered")
			}
		case <-time.After(rig.Patience):
			t.Fatal("the APDU still waits")
		}
		server.Kill()
		s.PowerCycle()
		s.card.Processor().SetDelay(0)
		rig.Output(t, "ip", "link", "set", "lo", "up")
		server.start()
		s.Slot.WaitNextCard(t, before)
		s.works(t)
	})
}

func TestSer2netsRefusalsAreExplained(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		newReader := func(scheme string) (*rig.Reader, *server) {
			r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
			return r, newServer(t, r, scheme, 57600)
		}
		telnet, _ := newReader("rfc2217")
		telnet.Path = strings.Replace(telnet.Path, "rfc2217", "tcp", 1)
		raw, _ := newReader("tcp")
		raw.Path = strings.Replace(raw.Path, "tcp", "rfc2217", 1)
		off, stopped := newReader("tcp")
		stopped.Kill()
		unplugged, _ := newReader("tcp")
		unplugged.Bus.Unplug()
		taken, busy := newReader("tcp")
		other, err := net.Dial("tcp", busy.address)
		must(t, err)
		defer other.Close()
		_, err = other.Read(make([]byte, 1)) // The banner shows that it has the port.
		must(t, err)

		advice := map[*rig.Reader]string{
			telnet:    "write rfc2217:// for tcp://",
			raw:       "does not speak RFC 2217",
			off:       "connection refused",
			unplugged: "its serial port may be missing",
			taken:     "the device server has another client",
		}
		var entries []rig.Entry
		for r := range advice {
			entries = append(entries, r.Entry(fmt.Sprint("Kiosk", len(entries))))
		}
		pcscd := rig.Start(t, entries...)
		for r, words := range advice {
			pcscd.WaitLog(t, r.Path+":", words)
		}
		if commands := raw.Counts().Commands; commands != 0 {
			t.Errorf("Telnet's bytes ran %d commands", commands)
		}
	})
}
