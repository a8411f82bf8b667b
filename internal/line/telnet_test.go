package line

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

// scriptedPort gives out its input a few bytes at a time, and records its output.
type scriptedPort struct {
	Port
	input, output []byte
	atOnce        int
}

func (p *scriptedPort) SetReadDeadline(time.Time) error { return nil }

func (p *scriptedPort) Read(b []byte) (int, error) {
	if len(p.input) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b[:min(p.atOnce, len(b))], p.input)
	p.input = p.input[n:]
	return n, nil
}

func (p *scriptedPort) Write(b []byte) (int, error) {
	p.output = append(p.output, b...)
	return len(b), nil
}

// decodeTelnet returns the data in a server's stream, and our replies to it.
func decodeTelnet(t *testing.T, stream []byte, atOnce int) (data, replies []byte) {
	t.Helper()
	conn := &scriptedPort{input: stream, atOnce: atOnce}
	port := &telnetPort{conn: conn, deadline: time.Now().Add(time.Hour)}
	for b := make([]byte, 3); ; {
		n, err := port.Read(b)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return data, conn.output
		}
		must(t, err)
		data = append(data, b[:n]...)
	}
}

func TestTelnetCommandsNeverReachTheDriver(t *testing.T) {
	const (
		willEcho, doTerminalType = "\xFF\xFB\x01", "\xFF\xFD\x18"
		modemState               = "\xFF\xFA\x2C\x6B\xFF\xFF\xFF\xF0"
		doBinary, noOperation    = "\xFF\xFD\x00", "\xFF\xF1"
	)
	stream := "a" + willEcho + "\xFF\xFF" + modemState + "\r\x00" + doTerminalType + doBinary + noOperation + "z"
	for atOnce := 1; atOnce <= len(stream); atOnce++ {
		data, replies := decodeTelnet(t, []byte(stream), atOnce)
		if string(data) != "a\xFF\r\x00z" || string(replies) != "\xFF\xFE\x01\xFF\xFC\x18" {
			t.Errorf("%d bytes at a time gave %q, and the replies %q", atOnce, data, replies)
		}
	}
}

func TestTelnetInsistsOnTheRate(t *testing.T) {
	for answer, want := range map[string]string{
		"\xFF\xFA\x2C\x65\x00\x00\xE1\x00\xFF\xF0": "",
		"\xFF\xFA\x2C\x65\x00\x00\x25\x80\xFF\xF0": "keeps to 9600 baud",
		"": "does not confirm",
	} {
		conn := &scriptedPort{input: []byte(answer), atOnce: 1}
		err := (&telnetPort{conn: conn}).SetBaud(57600)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if request := "\xFF\xFA\x2C\x01\x00\x00\xE1\x00\xFF\xF0"; !bytes.HasSuffix(conn.output, []byte(request)) {
			t.Errorf("sent % X", conn.output)
		}
	}
}

func FuzzTelnet(f *testing.F) {
	f.Add([]byte("\xFF\xFA\x2C\x65\x00\xFF\xFF\xFF\xF0\xFF\xFD\x2C\xFF\xFF\r\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		singly, _ := decodeTelnet(t, b, 1)
		whole, _ := decodeTelnet(t, b, MaxPeek)
		if !bytes.Equal(singly, whole) {
			t.Errorf("byte by byte % X, and whole % X", singly, whole)
		}
		if back, _ := decodeTelnet(t, appendEscaped(nil, b), 7); !bytes.Equal(back, b) {
			t.Errorf("escaped and decoded, it is % X", back)
		}
	})
}
