package card

import "slices"

// Status words of ISO 7816-4, 5.6, that cards with keys need.
const (
	swChainUnfinished status = 0x6883
	swNotAuthorised   status = 0x6982
	swWrongData       status = 0x6A80
)

const (
	chainingBit = 0x1000 // of command.instruction; ISO 7816-4, 5.4.1
	maxChain    = 4096   // data bytes in a whole chain
)

// chainingKernel is a kernel for applets whose commands and answers are longer
// than a short APDU. It joins chained commands (ISO 7816-4, 5.3.3), and hands
// long answers out through 61xx. It refuses the extended form, whatever the
// card announces, so that a host which passes one on is found out.
type chainingKernel struct {
	kernel
	chain *command // the pieces so far, or nil
}

// Reset starts a session.
func (k *chainingKernel) Reset(contactless bool) ([]byte, error) {
	k.mu.Lock()
	k.chain = nil
	k.mu.Unlock()
	return k.kernel.Reset(contactless)
}

// Execute answers a command APDU.
func (k *chainingKernel) Execute(apdu []byte) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	data, sw := k.answerPiece(apdu)
	return slices.Concat(data, []byte{byte(sw >> 8), byte(sw)}), nil
}

func (k *chainingKernel) answerPiece(apdu []byte) ([]byte, status) {
	earlier := k.chain
	k.chain = nil
	c, ok := parseCommand(apdu)
	if ok && earlier == nil && c.instruction == insGetResponse && c.data == nil {
		return k.getResponse(c)
	}
	k.pending = nil
	if !ok {
		return nil, swWrongLength
	}
	more := c.instruction&chainingBit != 0
	c.instruction &^= chainingBit
	if c.instruction>>8 != 0 {
		return nil, swUnknownClass
	}
	var before []byte
	if earlier != nil {
		if c.instruction != earlier.instruction || c.parameters() != earlier.parameters() {
			return nil, swChainUnfinished
		}
		before = earlier.data
	}
	c.data = slices.Concat(before, c.data)
	if len(c.data) > maxChain {
		return nil, swWrongLength
	}
	if more {
		k.chain = &c
		return nil, swOK
	}
	return k.runWhole(c)
}

// runWhole gives as much of the answer as Le allows. Like most cards of this
// kind, it answers a command without Le as if Le were 00.
func (k *chainingKernel) runWhole(c command) ([]byte, status) {
	data, sw := k.applet.run(c)
	if len(data) == 0 {
		return nil, sw
	}
	k.pending = slices.Clone(data)
	if k.t0 && len(c.data) > 0 {
		return nil, swMoreData.with(len(data))
	}
	return k.getResponse(c)
}
