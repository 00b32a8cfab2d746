package offheap

import (
	"fmt"
	"io"

	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/registry"
)

// WriteProfile writes the off-heap memory in use as a gzipped pprof profile of inuse_space. It has
// function names, files and lines, so go tool pprof needs no binary. Samples carry their allocator's
// kind and name as labels.
//
// Bytes that were not sampled, which includes all of a cache's, count where their allocator was
// created. So the profile is useful at rate 0, and its sum is about Total().InUse at any rate.
func WriteProfile(w io.Writer) error {
	if err := profile.Write(w, registry.Profile()); err != nil {
		return fmt.Errorf("write the off-heap profile: %w", err)
	}
	return nil
}

// SetProfileRate samples the call stack of about one arena, pool or heap allocation for each rate
// bytes, and returns the previous rate. 0, the default, is off; a negative rate changes nothing.
// 512 KiB, as for Go's own heap, is cheap enough to leave on.
//
// A change holds at once for pools and heaps, and may stop the world briefly for each, as their Trim
// does. An arena follows from its next block. Earlier samples stay until their memory is freed.
func SetProfileRate(rate Size) Size {
	if rate < 0 {
		return Size(profile.Rate.Load())
	}
	previous := Size(profile.Rate.Swap(int64(rate)))
	if rate != previous {
		registry.RestartCountdowns()
	}
	return previous
}
