package client

import (
	"encoding/json"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// Status is the reply to the status verb.
type Status struct {
	Online  bool   `json:"online"`
	Card    string `json:"card,omitempty"`
	Stacker string `json:"stacker,omitempty"`
	Bin     string `json:"bin,omitempty"`
	Message string `json:"message,omitempty"`
}

// Verb sends one request, at most once. It returns the handler's JSON if there
// is any, and a refusal also as a [drivers.Fault].
func (c *Client) Verb(r *Reader, request string) (reply json.RawMessage, err error) {
	if r.Model == nil {
		return nil, busy(r)
	}
	if len(request) > control.MaxRequest {
		return nil, drivers.ErrBadRequest.With("the request has %d bytes, and the most is %d", len(request), control.MaxRequest)
	}
	err = c.direct(r, func(card *pcsc.Card) (err error) {
		reply, err = card.Control(control.Code, []byte(request))
		if err != nil && !errors.Is(err, pcsc.ErrSharingViolation) {
			return drivers.ErrOutcomeUnknown.With("pcscd gave no reply, so the verb may or may not have run; ask for the status (%v)", err)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	var outcome struct {
		OK                   bool
		Error, Code, Message string
	}
	if err := json.Unmarshal(reply, &outcome); err != nil {
		return nil, drivers.ErrOutcomeUnknown.With("the handler's reply is not JSON: %v", err)
	}
	if !outcome.OK {
		return reply, &drivers.Fault{Reason: drivers.Reason(outcome.Error), Code: outcome.Code, Message: outcome.Message}
	}
	return reply, nil
}

// Status sends the status verb.
func (c *Client) Status(r *Reader) (status Status, err error) {
	reply, err := c.Verb(r, "status")
	if err != nil {
		return status, err
	}
	return status, json.Unmarshal(reply, &status)
}
