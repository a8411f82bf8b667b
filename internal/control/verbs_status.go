package control

import "github.com/ifd-crt/ifd-crt/drivers"

// lookingVerbs say what a reader is, and how it stands.
var lookingVerbs = []Verb{
	{
		Name:     "status",
		Summary:  "Say whether the reader answers, where the card is, and how full the stacker and bin are",
		Examples: []string{"status"},
		parse:    noArgs(Handler.Status),
	},
	{
		Name:     "info",
		Summary:  "Show the model, port, rate, firmware, serial number and configuration",
		Examples: []string{"info"},
		parse:    noArgs(Handler.Info),
	},
	{
		Name:     "sensors",
		Summary:  "Show each sensor of the card path",
		Examples: []string{"sensors"},
		needs:    is[drivers.Sensing],
		parse:    noArgs(Handler.Sensors),
	},
}

// Status is the reply of status, and of every verb that concerns the card path.
type Status struct {
	Online  bool             `json:"online"`
	Card    drivers.Position `json:"card,omitempty"`
	Stacker drivers.Level    `json:"stacker,omitempty"`
	Bin     drivers.Level    `json:"bin,omitempty"`

	Reason  OfflineReason  `json:"reason,omitempty"`  // why the reader is offline
	Fault   drivers.Reason `json:"fault,omitempty"`   // an error that the reader gives in its status
	Code    Text           `json:"code,omitempty"`    // the vendor's code for that error
	Message Message        `json:"message,omitempty"` // explains the reason or the fault
}

// OfflineReason is a stable word for why a reader is offline. Each calls for a
// different repair.
type OfflineReason string

// The reasons for being offline.
const (
	Connecting    OfflineReason = "connecting"    // the search for the reader has not ended yet
	PortMissing   OfflineReason = "port-missing"  // the device is not there, or its server cannot be reached
	PortBusy      OfflineReason = "port-busy"     // another program holds the port
	PortDenied    OfflineReason = "port-denied"   // pcscd may not open the port
	PortFailed    OfflineReason = "port-failed"   // the port is there, and does not work as one
	Silent        OfflineReason = "silent"        // the port works, and no reader answers
	Faulty        OfflineReason = "faulty"        // the reader answers, and cannot be made ready
	Misconfigured OfflineReason = "misconfigured" // the entry in reader.conf has a mistake
)

// Info is the reply of info.
type Info struct {
	Model   string   `json:"model"`
	Product string   `json:"product"`
	Vendor  string   `json:"vendor"`
	Port    Text     `json:"port"`
	Addr    *int     `json:"addr,omitempty"`
	SAMs    int      `json:"sams"`
	Version string   `json:"version"`
	Verbs   []string `json:"verbs"`

	Online  bool          `json:"online"`
	Reason  OfflineReason `json:"reason,omitempty"`
	Message Message       `json:"message,omitempty"`

	*Identity        // nil while the reader is offline
	More      Fields `json:"-"` // what only some models say; it follows the other members
}

// Identity is what an online reader says of itself.
type Identity struct {
	Baud        int     `json:"baud"`
	Firmware    Text    `json:"firmware"`
	FirmwareHex Hex     `json:"firmware-hex"`
	Serial      Text    `json:"serial"`
	SerialHex   Hex     `json:"serial-hex"`
	Warning     Message `json:"warning,omitempty"`
}

// MarshalJSON makes the fields of More members like the others.
func (i Info) MarshalJSON() ([]byte, error) {
	type members Info // the same without this method
	return joinObjects(members(i), i.More.withHex())
}

// Sensors is the reply of sensors.
type Sensors struct {
	Sensors Fields `json:"sensors"`
}
