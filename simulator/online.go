package simulator

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

const onlineLimit = 30 * time.Second

var errOtherPcscd = errors.New("libpcsclite talks to another pcscd, because this process made a PC/SC call before its first Start")

// awaitOnline finds the reader's slot, and waits until the handler has reached the reader.
func (r *Reader) awaitOnline(ctx context.Context) error {
	daemon, err := pcsc.EstablishContext()
	if err != nil {
		return fmt.Errorf("%w (%w)", errOtherPcscd, err)
	}
	defer daemon.Release() //nolint:errcheck // nothing is left to do about it
	r.slot, err = findSlot(daemon, r.name)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, onlineLimit)
	defer cancel()
	for {
		status, err := askStatus(daemon, r.slot)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", r.name, err)
		case status.Online:
			return nil
		case status.Reason == control.Misconfigured:
			return fmt.Errorf("%s: %s", r.name, status.Message)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s is still offline: %s: %w", r.name, status.Message, ctx.Err())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func findSlot(daemon *pcsc.Context, name string) (string, error) {
	slots, err := daemon.ListReaders()
	if err != nil && !errors.Is(err, pcsc.ErrNoReadersAvailable) {
		return "", err
	}
	firstSlot := regexp.MustCompile(`^` + regexp.QuoteMeta(name) + ` [0-9A-F]{2} 00$`)
	i := slices.IndexFunc(slots, firstSlot.MatchString)
	if i < 0 {
		return "", fmt.Errorf("pcscd lists %q and no %q: either it has no room for more slots, or %w", slots, name, errOtherPcscd)
	}
	return slots[i], nil
}

// askStatus lets go of the slot each time, since an open handle keeps a card powered.
func askStatus(daemon *pcsc.Context, slot string) (control.Status, error) {
	var status control.Status
	handle, err := daemon.Connect(slot, pcsc.ShareDirect, 0)
	if err != nil {
		return status, err
	}
	defer handle.Disconnect(pcsc.LeaveCard) //nolint:errcheck // releasing the context ends it too
	reply, err := handle.Control(control.Code, []byte("status"))
	if err != nil {
		return status, err
	}
	err = control.Decode(reply, &status)
	return status, err
}
