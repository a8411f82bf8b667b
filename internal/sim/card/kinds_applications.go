package card

import (
	"encoding/binary"
	"slices"
)

func openPGPCard(id uint32, o *options) Card {
	atr := atrOption(o, t1ATR(openPGPHistory))
	return announcingCard(NewOpenPGP(id, atr), openPGPHistory, id, o)
}

func pivCard(id uint32, o *options) Card {
	atr := atrOption(o, t1ATR(pivHistory))
	return announcingCard(NewPIV(id, atr), pivHistory, id, o)
}

// t1ATR is atrT1 with other historical bytes.
func t1ATR(history string) string {
	body := slices.Concat([]byte{0xE0 | byte(len(history)), 0x00, 0x00, 0x81, 0x31, 0xFE, 0x45}, []byte(history))
	return string(slices.Concat([]byte{0x3B}, body, []byte{xor(body)}))
}

// announcingCard has contacts by default. If it is given a Type A antenna, its
// ATS has the historical bytes too, unless the spec names another ATS.
func announcingCard(application Application, history string, id uint32, o *options) Card {
	_, hasOwnATS := o.values["ats"]
	c := cpuCard(application, onContacts, id, o)
	antenna, isTypeA := c.Contactless.(*TypeA)
	if isTypeA && !hasOwnATS {
		body := "\x78\x77\x81\x02" + history
		antenna.ATS = append([]byte{byte(1 + len(body))}, body...)
	}
	return c
}

func desfireCard(id uint32, o *options) Card {
	uid := o.bytes("uid", binary.BigEndian.AppendUint32([]byte{0x04, 0xDE, 0x5F}, id), 7) // 04 is NXP
	p := NewProcessor(NewDESFire(uid))
	p.SetDelay(o.duration("delay", 0))
	antenna := NewTypeA(p, uid) // its ATS is a DESFire's
	antenna.ATQA = 0x0344
	return Card{Contactless: antenna}
}
