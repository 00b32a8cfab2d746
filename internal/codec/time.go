package codec

import (
	"encoding/binary"
	"time"
)

// A time is 8 bytes of Unix seconds, and 4 of nanoseconds with its kind of zone in the top two bits.
const (
	timeBytes = 12
	zoneShift = 30
)

const (
	zoneUTC = iota
	zoneLocal
	zoneOffset // which follows, as a signed varint
)

func (e *encoder) time(t *time.Time) bool {
	zone := zoneOffset
	switch t.Location() {
	case time.UTC:
		zone = zoneUTC
	case time.Local:
		zone = zoneLocal
	}
	b := e.next(timeBytes)
	binary.LittleEndian.PutUint64(b, uint64(t.Unix()))
	binary.LittleEndian.PutUint32(b[8:], uint32(t.Nanosecond()|zone<<zoneShift))
	if zone != zoneOffset {
		return true
	}
	_, offset := t.Zone()
	return e.reserve(1) && e.uvarint(uint64(offset<<1^offset>>63))
}

func (d *decoder) time(t *time.Time) bool {
	b := d.next(timeBytes)
	seconds, rest := int64(binary.LittleEndian.Uint64(b)), binary.LittleEndian.Uint32(b[8:])
	nanoseconds, zone := int64(rest%(1<<zoneShift)), rest>>zoneShift
	if nanoseconds >= 1e9 {
		return false
	}
	switch local := time.Unix(seconds, nanoseconds); {
	case zone == zoneUTC:
		*t = local.UTC()
	case zone == zoneLocal:
		*t = local
	case zone == zoneOffset && d.reserve(1):
		zigzag, ok := d.uvarint()
		*t = local.In(time.FixedZone("", int(zigzag>>1)^-int(zigzag&1)))
		return ok
	default:
		return false
	}
	return true
}
