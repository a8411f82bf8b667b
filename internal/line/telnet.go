package line

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
)

// Telnet's commands (RFC 854).
const (
	telnetSE   = 240
	telnetSB   = 250
	telnetWill = 251
	telnetWont = 252
	telnetDo   = 253
	telnetDont = 254
	telnetIAC  = 255
)

// The options that we ask for, and the only ones that we agree to.
const (
	optionBinary    = 0  // RFC 856
	optionNoGoAhead = 3  // RFC 858
	optionComPort   = 44 // RFC 2217
)

// The requests of RFC 2217. The server confirms each with its number plus 100.
const (
	comSetBaud     = 1
	comSetDataSize = 2
	comSetParity   = 3
	comSetStopSize = 4
	comSetControl  = 5
	comConfirmed   = 100

	comNoParity      = 1
	comOneStopBit    = 1
	comNoFlowControl = 1
)

// maxSubnegotiation is more than any that we read needs.
const maxSubnegotiation = 16

var errNotRFC2217 = errors.New("the device server does not speak RFC 2217 on this port: turn that on in the server, or write tcp:// for a port in raw mode")

func isTelnetVerb(c byte) bool { return telnetWill <= c && c <= telnetDont }

// telnetState is where in a command the input has stopped.
type telnetState int

const (
	inData telnetState = iota
	afterIAC
	afterVerb
	inSubnegotiation
	afterIACInSubnegotiation
)

// telnetPort is a connection to a device server that speaks RFC 2217.
type telnetPort struct {
	conn     Port
	deadline time.Time

	state telnetState
	verb  byte
	sub   []byte // the subnegotiation so far

	accepted, refused bool // the server's answer to optionComPort
	confirmed         int  // the rate that it last confirmed, or -1

	raw     [MaxPeek]byte
	data    []byte // decoded, and not yet read
	replies []byte // owed to the server
	escaped []byte // the last write
}

var _ Port = (*telnetPort)(nil)

// startTelnet agrees on the options. It sends no setting before that: a server
// in raw mode would pass it on, and a reader take its bytes for EOT or ENQ.
func startTelnet(conn Port, quiet time.Duration) (Port, error) {
	p := &telnetPort{conn: conn}
	_, err := conn.Write([]byte{
		telnetIAC, telnetWill, optionBinary, telnetIAC, telnetDo, optionBinary,
		telnetIAC, telnetWill, optionNoGoAhead, telnetIAC, telnetDo, optionNoGoAhead,
		telnetIAC, telnetWill, optionComPort,
	})
	if err == nil {
		err = p.receiveUntil(func() bool { return p.accepted || p.refused })
	}
	if p.refused || errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, errNotRFC2217
	}
	if err != nil {
		return nil, explainHangUp(p.data, err)
	}
	greeting, err := settle(p, quiet)
	if err != nil {
		return nil, explainHangUp(greeting, err)
	}
	return p, nil
}

// SetBaud makes every setting anew, and waits until the server has confirmed
// the rate. Bytes sent before that could still leave at the old one.
func (p *telnetPort) SetBaud(baud int) error {
	p.confirmed = -1
	_, err := p.conn.Write(slices.Concat(
		comRequest(comSetDataSize, 8),
		comRequest(comSetParity, comNoParity),
		comRequest(comSetStopSize, comOneStopBit),
		comRequest(comSetControl, comNoFlowControl),
		comRequest(comSetBaud, binary.BigEndian.AppendUint32(nil, uint32(baud))...),
	))
	if err == nil {
		err = p.receiveUntil(func() bool { return p.confirmed >= 0 })
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errors.New("the device server does not confirm the rate")
	case err == nil && p.confirmed != baud:
		return fmt.Errorf("the device server keeps to %d baud: set baud=%[1]d, or let the server's clients change the rate", p.confirmed)
	}
	return err
}

func comRequest(request byte, value ...byte) []byte {
	b := appendEscaped([]byte{telnetIAC, telnetSB, optionComPort, request}, value)
	return append(b, telnetIAC, telnetSE)
}

func appendEscaped(b, data []byte) []byte {
	for _, c := range data {
		if c == telnetIAC {
			b = append(b, telnetIAC)
		}
		b = append(b, c)
	}
	return b
}

func (p *telnetPort) Write(b []byte) (int, error) {
	p.escaped = appendEscaped(p.escaped[:0], b)
	if _, err := p.conn.Write(p.escaped); err != nil {
		return 0, err
	}
	return len(b), nil
}

func (p *telnetPort) setFrugal(on bool) { setFrugal(p.conn, on) }

func (p *telnetPort) sleepUntil(end time.Time) { sleepFrugally(p.conn, end) }

func (p *telnetPort) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return nil
}

func (p *telnetPort) Read(b []byte) (int, error) {
	for len(p.data) == 0 {
		if err := p.receive(p.deadline); err != nil {
			return 0, err
		}
		if len(p.data) == 0 && time.Since(p.deadline) > serverLimit {
			return 0, errors.New("the device server sends Telnet commands without end")
		}
	}
	n := copy(b, p.data)
	p.data = slices.Delete(p.data, 0, n)
	return n, nil
}

func (p *telnetPort) Close() error { return p.conn.Close() }

// receiveUntil waits for an answer of the server itself.
func (p *telnetPort) receiveUntil(answered func() bool) error {
	deadline := time.Now().Add(serverLimit)
	for !answered() {
		if time.Now().After(deadline) {
			return os.ErrDeadlineExceeded
		}
		if err := p.receive(deadline); err != nil {
			return err
		}
		p.data = p.data[:min(len(p.data), MaxPeek)] // Noise must not pile up meanwhile.
	}
	return nil
}

// receive reads once, and answers the server's commands.
func (p *telnetPort) receive(deadline time.Time) error {
	if err := p.conn.SetReadDeadline(deadline); err != nil {
		return err
	}
	n, err := p.conn.Read(p.raw[:])
	if err != nil {
		return err
	}
	p.replies = p.replies[:0]
	for _, c := range p.raw[:n] {
		p.state = p.decode(c)
	}
	if len(p.replies) > 0 {
		_, err = p.conn.Write(p.replies)
	}
	return err
}

// decode takes one byte, and returns the next state.
func (p *telnetPort) decode(c byte) telnetState {
	switch p.state {
	case inData:
		if c == telnetIAC {
			return afterIAC
		}
		p.data = append(p.data, c)
	case afterIAC:
		return p.decodeCommand(c)
	case afterVerb:
		p.negotiate(p.verb, c)
	case inSubnegotiation:
		if c == telnetIAC {
			return afterIACInSubnegotiation
		}
		return p.collect(c)
	case afterIACInSubnegotiation:
		if c == telnetIAC {
			return p.collect(c)
		}
		p.endSubnegotiation()
	}
	return inData
}

func (p *telnetPort) decodeCommand(c byte) telnetState {
	switch {
	case c == telnetIAC:
		p.data = append(p.data, c)
	case c == telnetSB:
		p.sub = p.sub[:0]
		return inSubnegotiation
	case isTelnetVerb(c):
		p.verb = c
		return afterVerb
	}
	return inData
}

func (p *telnetPort) collect(c byte) telnetState {
	if len(p.sub) < maxSubnegotiation {
		p.sub = append(p.sub, c)
	}
	return inSubnegotiation
}

func (p *telnetPort) endSubnegotiation() {
	rate, ok := bytes.CutPrefix(p.sub, []byte{optionComPort, comConfirmed + comSetBaud})
	if ok && len(rate) == 4 {
		p.confirmed = int(binary.BigEndian.Uint32(rate) & 0x7FFFFFFF)
	}
}

// negotiate declines what we have not asked for. Our own requests have already
// answered the rest.
func (p *telnetPort) negotiate(verb, option byte) {
	asked := option == optionBinary || option == optionNoGoAhead
	switch {
	case option == optionComPort && verb == telnetDo:
		p.accepted = true
	case option == optionComPort && verb == telnetDont:
		p.refused = true
	case !asked && verb == telnetDo:
		p.replies = append(p.replies, telnetIAC, telnetWont, option)
	case !asked && verb == telnetWill && option != optionComPort:
		p.replies = append(p.replies, telnetIAC, telnetDont, option)
	}
}
