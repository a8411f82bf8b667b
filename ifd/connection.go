package ifd

import "github.com/ifd-crt/ifd-crt/drivers"

var errConnecting = drivers.ErrOffline.With("the reader has not been connected yet")

func (u *unit) connect() error {
	info, err := u.reader.Connect()
	if err != nil {
		return err
	}
	u.leftover = u.leftover || info.Fresh && u.device.OnStart != ""
	if err := u.refresh(); err != nil {
		return err
	}
	u.line.SetOnline(true)
	previous := u.info.Swap(&info)
	u.online = true
	for _, s := range u.slots {
		s.unprobed, s.lostProbes = s.sam != 0, 0
	}

	switch {
	case u.outage.reported != "":
		u.log.printf(Error, "online at %d baud", u.line.Rate())
	case u.outage.cause != nil && u.outage.cause != errConnecting: //nolint:errorlint // the very value
		u.log.printf(Error, "online again, with its sessions ended, after this: %v", u.outage.cause)
	default:
		u.log.printf(Info, "online at %d baud, firmware %+q", u.line.Rate(), info.Firmware)
	}
	if info.Warning != "" && info.Warning != previous.Warning {
		u.log.printf(Error, "%s", info.Warning)
	}
	u.outage = outage{}
	return nil
}

// disconnect empties every slot. A nil cause means that it was asked for.
func (u *unit) disconnect(cause error) {
	u.online, u.outage.cause = false, cause
	u.status, u.jammedAt, u.timer = drivers.Status{}, "", cardTimer{}
	u.line.SetOnline(false)
	for _, s := range u.slots {
		s.empty()
	}
	u.pollSoon()
}

// reconnect starts afresh after a verb that changed the reader under us.
func (u *unit) reconnect() error {
	u.disconnect(nil)
	err := u.connect()
	if err != nil {
		u.outage.note(u.log, err)
	}
	return err
}

func (u *unit) close() {
	close(u.stop)
	u.line.Interrupt(true)
	<-u.done
	u.line.Interrupt(false)

	u.acquire()
	defer u.release()
	defer u.line.Close()
	if u.online {
		// Nobody is left to hear of a failure.
		for _, s := range u.slots {
			_ = s.mapper.PowerDown()
		}
		_ = u.reader.Close()
	}
	u.disconnect(drivers.ErrOffline.With("the reader has been closed"))
}
