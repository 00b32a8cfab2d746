package codec

import (
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/internal/report"
)

// A zoneTable finds a zone's rules by its name.
type zoneTable struct {
	// What time.LoadLocation gave, which reads a file each time. A zone keeps its address, so keys of a map that
	// come back equal once always do.
	loaded sync.Map

	// The names for which it failed. They come from files, so this part starts again when it is full.
	missing      sync.Map
	missingCount atomic.Int32

	// The zones that the system lacks, but that this process has written, such as one from
	// time.LoadLocationFromTZData. They stay, since entries need them.
	own      sync.Map
	ownCount atomic.Int32
}

var zones zoneTable

// There are about 600 real zones, whose names have up to 32 bytes.
const (
	maxZones    = 4096
	maxZoneName = 255
)

// find is nil if there is no such zone. It does not keep name.
func (z *zoneTable) find(name string) *time.Location {
	location := z.load(name)
	if !isSystems(location) {
		if own, ok := z.own.Load(name); ok {
			return own.(*time.Location)
		}
	}
	return location
}

// isSystems is false for the names "", "UTC" and "Local" too, which a program may have given to other rules.
func isSystems(loaded *time.Location) bool { return loaded != nil && loaded != time.Local }

func (z *zoneTable) load(name string) *time.Location {
	if location, ok := z.loaded.Load(name); ok {
		return location.(*time.Location)
	}
	// A file has many paths, such as Europe//Berlin, but only one that is valid.
	if _, missing := z.missing.Load(name); missing || len(name) > maxZoneName || !fs.ValidPath(name) || name == "UTC" {
		return nil
	}
	kept := strings.Clone(name)
	if location, err := time.LoadLocation(kept); err == nil {
		first, _ := z.loaded.LoadOrStore(kept, location)
		return first.(*time.Location)
	}
	if z.missingCount.Add(1)%maxZones == 0 {
		z.missing.Clear()
	}
	z.missing.Store(kept, true)
	return nil
}

// learn makes sure that find gives a zone's rules for its name. Where the system has that name, its rules count.
func (z *zoneTable) learn(location *time.Location) error {
	name := location.String()
	if isSystems(z.load(name)) {
		return nil
	}
	own, known := z.own.Load(name)
	if !known {
		if z.ownCount.Load() >= maxZones {
			return report.Invalid(fmt.Sprintf("the system lacks the zone %.64q, and %d such zones are stored already", name, maxZones))
		}
		if own, known = z.own.LoadOrStore(name, location); !known {
			z.ownCount.Add(1)
		}
	}
	if !sameRules(own.(*time.Location), location) {
		return report.Invalid(fmt.Sprintf("a zone with other rules is stored under the name %.64q; give each its own name, "+
			"or store it as a type that is defined as time.Location", name))
	}
	return nil
}

// sameRules compares two zones from 1900 to 2100.
func sameRules(a, b *time.Location) bool {
	for t := time.Unix(-2_208_988_800, 0); a != b && !t.IsZero() && t.Year() < 2100; {
		x, y := t.In(a), t.In(b)
		_, xEnd := x.ZoneBounds()
		_, yEnd := y.ZoneBounds()
		if !xEnd.Equal(yEnd) || x.Format("MST-070000") != y.Format("MST-070000") {
			return false
		}
		if !xEnd.IsZero() && !xEnd.After(t) { // as on the last day of a leap year
			xEnd = t.Add(24 * time.Hour)
		}
		t = xEnd
	}
	return true
}
