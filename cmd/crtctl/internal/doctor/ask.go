package doctor

import (
	"context"
	"errors"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// protocolRaw is SCARD_PROTOCOL_RAW.
const protocolRaw pcsc.Protocol = 4

// AskDaemon asks pcscd, and each reader of ours that it has, how they are.
func AskDaemon() Daemon {
	daemon := Daemon{Pcscd: FindPcscd()}
	var readers []*pcscd.Reader
	c, err := pcscd.Dial(0)
	if err == nil {
		defer c.Close()
		readers, err = c.Readers()
	}
	daemon.Denied = errors.Is(err, client.ErrDenied)
	daemon.Running = err == nil || daemon.Denied
	for _, r := range readers {
		daemon.Readers = append(daemon.Readers, askReader(r))
	}
	return daemon
}

func askReader(r *pcscd.Reader) Live {
	live := Live{Name: r.Name, Slots: len(r.Slots), Foreign: r.IsForeign()}
	if live.Foreign {
		return live
	}
	if err := ask(r, "status", &live.Status); err != nil {
		live.Busy = true
		return live
	}
	var info struct{ Port control.Text }
	if err := ask(r, "info", &info); err == nil {
		live.Port = string(info.Port)
	}
	for _, slot := range r.Slots {
		if slot.Card() == "present" && isInRawProtocol(slot) {
			live.RawSlots = append(live.RawSlots, slot.Name)
		}
	}
	return live
}

func ask(r *pcscd.Reader, verb string, reply any) error {
	encoded, err := r.Control(control.Code, []byte(verb))
	if err != nil {
		return err
	}
	return control.Decode(encoded, reply)
}

// isInRawProtocol looks through a direct handle, which does not power the card.
func isInRawProtocol(slot slots.Slot) bool {
	var daemon slots.Daemon
	defer daemon.Close()
	handle, err := daemon.Direct(context.Background(), slot.Name)
	if err != nil {
		return false
	}
	defer handle.Close()
	status, err := handle.Status()
	return err == nil && status.ActiveProtocol == protocolRaw
}
