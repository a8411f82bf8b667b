package slots

import "github.com/ifd-crt/ifd-crt/internal/pcsc"

// Reset resets the card and reads its ATR anew. What [Card.Begin] began goes on.
func (c *Card) Reset() error {
	if err := c.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.ResetCard); err != nil {
		return explain(err)
	}
	status, err := c.Status()
	if err != nil {
		return explain(err)
	}
	c.ATR = status.Atr
	return nil
}
