package transcript

import (
	"bytes"
	"slices"
)

// protocol is the little that a replay must know about a link's frames.
type protocol struct {
	// head and tail are the sizes of the framing around a request's command.
	head, tail int
	// addressed says that a frame's second byte is the unit's address.
	addressed bool
	// queries are the commands that only ask. A driver may send more of them
	// than were recorded, or fewer.
	queries [][]byte
	// searches are the commands that a driver sends blind, to find a unit.
	searches [][]byte
	// refuse returns the lines with which a reader turns down a command that
	// it does not know.
	refuse func(request []byte) []string
}

// protocols is indexed by [drivers.Model.Link].
var protocols = map[string]protocol{
	"F2": {
		head: 5, tail: 2, addressed: true,
		queries: [][]byte{
			{0x31, '0'}, {0x31, '1'}, // the status and the sensors
			{0xA2, '0'}, {0xA3, '0'}, // the serial number and the configuration
			{0xA4, '0'}, {0xDC, '1'}, // the version, by the old command and the new
			{0xA5, '0'}, {0x52, '2'}, // the bin's counter, and the SAM's status
		},
		searches: [][]byte{{0x30, '3'}, {0x30, '7'}}, // initialise, and leave the card where it is
		refuse: func(request []byte) []string {
			reply := []byte{0xF2, request[1], 0, 5, 'N', request[5], request[6], '0', '0', 0x03}
			return []string{"< 06", receivedLine(reply), "> 06"}
		},
	},
	"CRT-310": {
		head: 3, tail: 2,
		queries: [][]byte{
			{0x31, '0'},                // the status
			{0x31, 0x2E}, {0x31, 0x2F}, // the sensors
			{0x30, 0x3A}, // the serial number
		},
		refuse: func(request []byte) []string {
			reply := []byte{0x02, 0, 3, 'N', request[3], 0, 0x03}
			return []string{"< 06", "> 05", receivedLine(reply)}
		},
	},
	"CR08": {
		head: 2, tail: 1,
		queries: [][]byte{
			{0x01, 0, 0}, {0x02, 0, 0}, // its health and its number
			{0x30, 0, 0}, {0x33, 0, 0}, // the polls for a card
			{0xB0, 1, 0, 0}, // its settings
		},
		refuse: func([]byte) []string { return nil }, // it ignores what it does not know
	},
}

func (p protocol) isQuery(request []byte) bool  { return p.isAmong(p.queries, request) }
func (p protocol) isSearch(request []byte) bool { return p.isAmong(p.searches, request) }

func (p protocol) isAmong(commands [][]byte, request []byte) bool {
	if len(request) < p.head+p.tail {
		return false
	}
	command := request[p.head : len(request)-p.tail]
	return slices.ContainsFunc(commands, func(listed []byte) bool { return bytes.Equal(listed, command) })
}

// sameUnit reports whether two requests have one address.
func (p protocol) sameUnit(a, b []byte) bool { return !p.addressed || a[1] == b[1] }

// receivedLine adds the checksum to a reply, and returns it as a transcript's line.
func receivedLine(reply []byte) string {
	var sum byte
	for _, b := range reply {
		sum ^= b
	}
	return formatLine('<', append(reply, sum))
}
