package codec

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// A zoneTable has the zones of this process by name, since time.LoadLocation reads a file each time. It also has
// those that the system lacks but that were written here, such as one from time.LoadLocationFromTZData.
type zoneTable struct {
	mu     sync.Mutex                                // is held to replace byName
	byName atomic.Pointer[map[string]*time.Location] // a nil zone is one that is missing
}

var zones zoneTable

// Names come from files, so a table that is full starts again. There are about 600 real ones, of up to 32 bytes.
const (
	maxZones    = 1024
	maxZoneName = 255
)

// find is nil if there is no such zone. It does not keep name.
func (z *zoneTable) find(name string) *time.Location {
	if location, known := z.all()[name]; known || len(name) > maxZoneName {
		return location
	}
	name = strings.Clone(name)
	location, _ := time.LoadLocation(name)
	if location == time.UTC { // as it is for "" and "UTC", but this zone has rules
		location = nil
	}
	return z.add(name, location)
}

// offer makes a zone known, unless there is one of its name.
func (z *zoneTable) offer(location *time.Location) {
	if name := location.String(); len(name) <= maxZoneName && z.find(name) == nil {
		z.add(name, location)
	}
}

func (z *zoneTable) all() map[string]*time.Location {
	if all := z.byName.Load(); all != nil {
		return *all
	}
	return nil
}

// add returns the zone that the name now has, which is an earlier one if there is any.
func (z *zoneTable) add(name string, location *time.Location) *time.Location {
	z.mu.Lock()
	defer z.mu.Unlock()
	if earlier := z.all()[name]; earlier != nil {
		return earlier
	}
	next := map[string]*time.Location{}
	if len(z.all()) < maxZones {
		maps.Copy(next, z.all())
	}
	next[name] = location
	z.byName.Store(&next)
	return location
}
