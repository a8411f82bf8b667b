package dispenser_test

import (
	"bytes"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt571"
	"github.com/ifd-crt/ifd-crt/drivers/crt591"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// parrot is a port that answers every command with one recorded frame.
type parrot struct {
	line.Port
	reply, unread []byte
	deadline      time.Time
}

func (p *parrot) Write(b []byte) (int, error) {
	if len(b) > 1 {
		p.unread = append([]byte{frame.ACK}, p.reply...)
	}
	return len(b), nil
}

func (p *parrot) Read(b []byte) (int, error) {
	if len(p.unread) == 0 {
		time.Sleep(time.Until(p.deadline))
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

func (p *parrot) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return nil
}

func (*parrot) SetBaud(int) error { return nil }
func (*parrot) Close() error      { return nil }

func openParrot(t *testing.T, model drivers.Model, reply string) drivers.Reader {
	t.Helper()
	port := &parrot{reply: hextest.Bytes(reply)}
	lines := line.Registry{Open: func(string, line.RS485) (line.Port, error) { return port, nil }}
	member, err := lines.Attach(line.Claim{Path: "parrot", Link: model.Link, Baud: 9600})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(member.Close)
	member.Conn().SetRate(9600)
	return model.Open(member.Conn(), drivers.Config{Timeout: time.Second})
}

// The frames are a real CRT-591-R02's, as BMA-Dassle/Tools-Website-FT records them.
func TestTheR02sSensorFrames(t *testing.T) {
	for _, c := range []struct {
		frame, sensors string
		bin            drivers.Level
	}{
		{"F2 00 00 14 50 31 31 30 32 30 30 30 30 30 30 30 30 30 30 30 30 31 31 30 03 87", "00000000000110", drivers.OK},
		{"F2 00 00 14 50 31 31 30 32 32 30 30 30 30 30 30 30 30 30 30 30 31 31 31 03 84", "00000000000111", drivers.Full},
	} {
		synctest.Test(t, func(t *testing.T) {
			reader := openParrot(t, crt591.Model, c.frame)
			fields, err := reader.(drivers.Sensing).Sensors()
			var sensors []byte
			for _, field := range fields {
				sensors = append(sensors, map[any]byte{false: '0', true: '1'}[field.Value])
			}
			if err != nil || string(sensors) != c.sensors {
				t.Errorf("%s: sensors %s, %v", c.frame, sensors, err)
			}
			want := drivers.Status{Card: drivers.None, Stacker: drivers.OK, Bin: c.bin}
			if got, _ := reader.(drivers.Sampler).Sample(); got != want {
				t.Errorf("%s: got %+v, want %+v", c.frame, got, want)
			}
		})
	}
}

// The frames are an unnamed dispenser's, from taeholiday/FMT_Test_Sofeware.
func TestADispensersRepliesToMoves(t *testing.T) {
	for _, c := range []struct {
		move, frame string
		want        drivers.Position
	}{
		{"32 31", "F2 00 00 06 50 32 31 32 31 30 03 97", drivers.Inside},
		{"32 30", "F2 00 00 06 50 32 30 31 31 30 03 95", drivers.Gate},
	} {
		synctest.Test(t, func(t *testing.T) {
			reader := openParrot(t, crt571.Model, c.frame)
			text, err := reader.(drivers.Raw).Raw(hextest.Bytes(c.move))
			if err != nil || !bytes.Contains(hextest.Bytes(c.frame), text) {
				t.Fatalf("%s: got % X, %v", c.frame, text, err)
			}
			want := drivers.Status{Card: c.want, Stacker: drivers.Low, Bin: drivers.OK}
			if got, _ := reader.(drivers.Sampler).Sample(); got != want {
				t.Errorf("%s: got %+v, want %+v", c.frame, got, want)
			}
		})
	}
}
