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
	zoneNamed  // the offset follows, then whether the zone has rules, and its name
)

// locationInstant is 2026-01-01 in Unix seconds. A *time.Location is stored as the zone of that time.
const locationInstant = 1_767_225_600

func zoneOf(t *time.Time) int {
	switch location := t.Location(); {
	case location == time.UTC:
		return zoneUTC
	case location == time.Local:
		return zoneLocal
	case location.String() == "" && isFixed(t):
		return zoneOffset
	}
	return zoneNamed
}

// isFixed reports whether time.FixedZone gives all of t's zone. So it tells FixedZone("CET", 3600) from the zone CET.
func isFixed(t *time.Time) bool {
	if abbreviation, _ := t.Zone(); abbreviation != t.Location().String() {
		return false
	}
	start, end := t.ZoneBounds()
	return start.IsZero() && end.IsZero()
}

func (e *encoder) time(t *time.Time) bool {
	zone, b := zoneUTC, e.next(timeBytes)
	if t.Location() != time.UTC { // which saves the usual case a call
		zone = zoneOf(t)
	}
	binary.LittleEndian.PutUint64(b, uint64(t.Unix()))
	binary.LittleEndian.PutUint32(b[8:], uint32(t.Nanosecond()|zone<<zoneShift))
	return zone < zoneOffset || e.zone(zone, t)
}

func (e *encoder) location(location *time.Location) bool {
	if location == nil {
		e.byte(0)
		return true
	}
	t := time.Unix(locationInstant, 0).In(location)
	zone := zoneOf(&t)
	e.byte(byte(zone + 1))
	return zone < zoneOffset || e.zone(zone, &t)
}

// zone writes what follows a zoneOffset or a zoneNamed.
func (e *encoder) zone(zone int, t *time.Time) bool {
	_, offset := t.Zone()
	if ok := e.reserve(1) && e.uvarint(uint64(offset<<1^offset>>63)); !ok || zone == zoneOffset {
		return ok
	}
	name := t.Location().String()
	mark := uint64(len(name)) << 1
	if !isFixed(t) {
		mark++
		if err := zones.learn(t.Location()); err != nil {
			return e.fail(err)
		}
	}
	if !e.reserve(1+len(name)) || !e.uvarint(mark) {
		return false
	}
	copy(e.next(len(name)), name)
	return true
}

func (d *decoder) time(t *time.Time) bool {
	b := d.next(timeBytes)
	seconds, rest := int64(binary.LittleEndian.Uint64(b)), binary.LittleEndian.Uint32(b[8:])
	nanoseconds := int64(rest % (1 << zoneShift))
	if *t = time.Unix(seconds, nanoseconds); rest < 1e9 { // the usual case, without a call
		*t = t.UTC()
		return true
	}
	return nanoseconds < 1e9 && d.zone(int(rest>>zoneShift), t)
}

func (d *decoder) location(location **time.Location) bool {
	mark, t := int(d.next(1)[0]), time.Unix(locationInstant, 0)
	if mark == 0 || mark-1 > zoneNamed || !d.zone(mark-1, &t) {
		return mark == 0
	}
	*location = t.Location()
	return true
}

// zone moves a local time to the zone that follows. If this process has no zone of that name, or one that would
// show another clock time, the time gets a fixed zone.
func (d *decoder) zone(zone int, t *time.Time) bool {
	if zone == zoneUTC {
		*t = t.UTC()
	}
	if zone < zoneOffset {
		return true
	}
	zigzag, ok := d.unreservedUvarint()
	offset, mark := int(zigzag>>1)^-int(zigzag&1), uint64(0)
	if ok && zone == zoneNamed {
		mark, ok = d.unreservedUvarint()
		ok = ok && mark > 0 && mark>>1 <= maxBytes && d.reserve(int(mark>>1))
	}
	if !ok {
		return false
	}
	name := d.next(int(mark >> 1))
	if mark&1 != 0 {
		if location := zones.find(stringOf(name)); location != nil {
			*t = t.In(location)
			if _, here := t.Zone(); here == offset {
				return true
			}
		}
	}
	*t = t.In(time.FixedZone(string(name), offset))
	return true
}
