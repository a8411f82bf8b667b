package client

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
)

// The public types repeat the handler's, which are internal. So each of their
// fields must be filled by what the handler sends.
func TestEveryFieldIsOneThatTheHandlerSends(t *testing.T) {
	status := control.Status{Online: true, Card: "a", Stacker: "b", Bin: "c", Reason: "d", Fault: "e", Code: "f", Message: "g"}
	for _, row := range []struct{ sent, received any }{
		{status, &Status{}},
		{control.Event{Seq: 1, Time: time.Now(), Event: "a", Cause: "b", Detail: "c"}, &Event{}},
		{control.Stats{
			Stock: new(1), Bin: new(2), Last: 3, Status: status, Warning: "a",
			Link: control.Link{Exchanges: 1, Repaired: 2, UnknownOutcomes: 3, Reconnections: 4},
		}, &Stats{}},
		{control.Info{
			Model: "a", Product: "b", Vendor: "c", Port: "d", Version: "e", Verbs: []string{"f"}, Online: true,
			Identity: &control.Identity{Baud: 1, Firmware: "g", Serial: "h", Warning: "i"},
		}, &Info{}},
	} {
		if err := json.Unmarshal(control.Encode(row.sent, nil), row.received); err != nil {
			t.Fatal(err)
		}
		wantFilled(t, reflect.ValueOf(row.received).Elem())
	}
}

func wantFilled(t *testing.T, reply reflect.Value) {
	t.Helper()
	for field, value := range reply.Fields() {
		if strings.Contains(field.Type.PkgPath(), "/internal/") || value.IsZero() {
			t.Errorf("%v.%s is a %v, and holds %v", reply.Type(), field.Name, field.Type, value)
		}
		if value.Kind() == reflect.Struct && field.Type != reflect.TypeFor[time.Time]() {
			wantFilled(t, value)
		}
	}
}
