package dump

import "github.com/ifd-crt/ifd-crt/internal/chip"

// piece is a part of a region that one command can read or write.
type piece struct {
	from, to int
	role     chip.Role
	zone     int // which region of data, from 1
}

// pieces divides the card's first size bytes. No piece crosses the end of a region,
// a multiple of most, or the end of what the reader can reach.
func (m *memory) pieces(size, most int) []piece {
	regions := m.geometry.Regions
	if regions == nil {
		regions = []chip.Region{{End: m.Size, Role: chip.Data, Zone: 1}}
	}
	var all []piece
	for _, region := range regions {
		end := min(region.End, size)
		for from := region.Start; from < end; {
			to := min(end, from-from%most+most)
			if limit := m.readableSize(); from < limit {
				to = min(to, limit)
			}
			all = append(all, piece{from, to, region.Role, region.Zone})
			from = to
		}
	}
	return all
}

func (p piece) length() int           { return p.to - p.from }
func (p piece) in(data []byte) []byte { return data[p.from:p.to] }
func (p piece) gap(why string) Gap    { return Gap{Offset: p.from, Length: p.length(), Why: why} }

func (e Extras) allow(role chip.Role) bool {
	switch role {
	case chip.Data:
		return true
	case chip.Maker:
		return e.Block0
	case chip.Code, chip.Counter:
		return e.Codes
	default:
		return false
	}
}
