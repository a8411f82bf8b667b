package chip

// Role is what a region is for. The order is that in which a whole card is
// written: a changed code or a lock must not bar what is still to come.
type Role int

// The roles of regions.
const (
	Data    Role = iota
	Maker        // the maker's and the issuer's bytes
	Counter      // error counters, lock bits and one-time bits
	Code
	Fixed // what cannot be written, or only at the card's peril
)

// Region is the bytes from Start up to, but not including, End.
type Region struct {
	Start, End int
	Role       Role
	Zone       int // which region of data it is, from 1, and otherwise 0
}

// Length returns the number of bytes in the region.
func (r Region) Length() int { return r.End - r.Start }

// boundary ends a region, which starts where the one before it ends.
type boundary struct {
	end  int
	role Role
}

func divide(boundaries []boundary) []Region {
	var regions []Region
	start, zones := 0, 0
	for _, b := range boundaries {
		region := Region{Start: start, End: b.end, Role: b.role}
		if b.role == Data {
			zones++
			region.Zone = zones
		}
		regions = append(regions, region)
		start = b.end
	}
	return regions
}

// RegionsOf returns the regions that have a role, in the order of their
// addresses. For codes and for data, that is also the order of their numbers.
func (g Geometry) RegionsOf(role Role) []Region {
	var regions []Region
	for _, region := range g.Regions {
		if region.Role == role {
			regions = append(regions, region)
		}
	}
	return regions
}

// ZoneAt returns the zone of an address, or 0 outside the zones, and the first
// address for which the answer is another.
func (g Geometry) ZoneAt(address int) (zone, end int) {
	for _, region := range g.RegionsOf(Data) {
		if address < region.Start {
			return 0, region.Start
		}
		if address < region.End {
			return region.Zone, region.End
		}
	}
	return 0, g.Size
}
