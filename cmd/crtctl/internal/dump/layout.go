package dump

import "github.com/ifd-crt/ifd-crt/internal/chip"

// piece is a part of a region that one command can read or write.
type piece struct {
	from, to int
	role     chip.Role
	zone     int // which region of data, from 1
}

// pieces divides the card's regions so that no piece crosses a multiple of most.
func (m *memory) pieces(most int) []piece {
	regions := m.geometry.Regions
	if regions == nil {
		regions = []chip.Region{{End: m.Size, Role: chip.Data, Zone: 1}}
	}
	var all []piece
	for _, region := range regions {
		end := min(region.End, m.Size)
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

func (p piece) gap(why string) Gap { return Gap{Offset: p.from, Length: p.to - p.from, Why: why} }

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
