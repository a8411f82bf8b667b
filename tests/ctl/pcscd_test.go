package ctl

import (
	"encoding/binary"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// listen opens a socket in pcscd's place, for the programs that the test starts
// from now on. It passes each connection to serve.
func listen(t *testing.T, serve func(net.Conn)) {
	t.Helper()
	dir, err := os.MkdirTemp("", "sock") // t.TempDir is too long for a socket's address.
	rig.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	path := filepath.Join(dir, "pcscd.comm")
	listener, err := net.Listen("unix", path)
	rig.Must(t, err)
	t.Cleanup(func() { listener.Close() })
	rig.Must(t, os.Setenv("PCSCLITE_CSOCK_NAME", path))
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go serve(conn)
		}
	}()
}

// Under systemd, the socket of a pcscd that dies at its start just hangs up, and
// libpcsclite 2 reports that as a security violation. Older ones do not, so this
// socket gives that result in so many words.
func TestAPcscdThatDiedIsNotARefusal(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		listen(t, func(conn net.Conn) {
			defer conn.Close()
			// The greeting is a header of 8 bytes, a version of 8 and a result of 4.
			greeting := make([]byte, 20)
			if _, err := io.ReadFull(conn, greeting); err == nil {
				_, _ = conn.Write(binary.NativeEndian.AppendUint32(greeting[8:16], uint32(pcsc.ErrSecurityViolation)))
			}
		})
		crtctl(t, exitNoPcscd, "status", "--json").has("stopped as it started").fails("no-pcscd")
	})
}

// slowConnects holds back each SCardConnect, as polkit does on a slow machine.
type slowConnects struct{ io.Writer }

func (w slowConnects) Write(message []byte) (int, error) {
	if strings.Contains(string(message), "Kiosk 00 00") { // No other request names the reader.
		time.Sleep(1200 * time.Millisecond)
	}
	return w.Writer.Write(message)
}

func TestASlowConnectionIsNotAHeldReader(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		rig.NewReader(t, sim.Config{Model: sim.CRT310}).Start(t)
		socket := os.Getenv("PCSCLITE_CSOCK_NAME")
		listen(t, func(conn net.Conn) {
			defer conn.Close()
			pcscd, err := net.Dial("unix", socket)
			if err != nil {
				return
			}
			defer pcscd.Close()
			go func() { _, _ = io.Copy(conn, pcscd) }()
			_, _ = io.Copy(slowConnects{pcscd}, conn)
		})
		crtctl(t, 0, "status", "--wait=0").has("card: none")
	})
}

func TestASlotLeftInTheRawProtocol(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		r.Load(t, card.MustParse("cpu-t1"))
		// pcscd forgets the raw protocol if it powers the card down, which a client prevents.
		keeper := r.Slot.Connect(t)
		const protocolRaw = 4 // Java's connect("DIRECT") asks for it.
		java, err := r.Slot.Open(t, pcsc.ShareDirect, protocolRaw)
		rig.Must(t, err)
		java.Close()
		crtctl(t, exitBusy, "apdu", "80EE000001AA00", "--json").has("DIRECT", "crtctl reset", "control-slot=on").fails("stuck-in-raw")
		keeper.Close()
		crtctl(t, 0, "reset")
		crtctl(t, 0, "apdu", "80EE000001AA00").is("AA 9000\n")
	})
}

func TestWatchSeesEventsThatCancelOutAndOutlivesPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		watch := rig.Spawn(t, rig.Tool(t, "crtctl"), "watch")
		watch.WaitOutput("slot 0 empty")

		rig.Must(t, syscall.Kill(watch.Pid(), syscall.SIGSTOP))
		r.Load(t, card.MustParse("cpu"))
		r.Unload(t)
		rig.Must(t, syscall.Kill(watch.Pid(), syscall.SIGCONT))
		watch.WaitOutput("slot 0 inserted")
		watch.WaitOutput("slot 0 removed")

		r.Pcscd.Stop()
		watch.WaitOutput("slot 0 unavailable")
		r.Pcscd.Start()
		rig.Eventually(t, "the slot to be back", func() bool { return strings.Count(watch.Output(), "slot 0 empty") == 2 })
		r.Slot.WaitOnline(t)
		r.Load(t, card.MustParse("sle4442"))
		watch.WaitOutput("slot 0 inserted  3B04A2131091")
	})
}

func TestAVerbsHelpNamesItsModelsAndErrors(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		crtctl(t, 0, "barcode", "--help").has("Models: CRT-711\n", "read-failed       13")
		crtctl(t, 0, "dispense", "--help").has("Models: CRT-591", "stacker-empty     10  The stacker is empty")
	})
}
