//go:build race && cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/pagecache.h"

extern uintptr_t offheap_go_region(size_t size);
*/
import "C"

import (
	"runtime"

	"github.com/arena/arena/internal/mem"
)

func init() { C.offheap_pages_set_source((*[0]byte)(C.offheap_go_region)) }

// C calls this only between raceOff and raceOn.
//
//export offheap_go_region
func offheap_go_region(size C.size_t) C.uintptr_t {
	raceOn()
	defer raceOff()
	return C.uintptr_t(mem.GoRegion(int(size)))
}

// The detector takes every cgo call to come after all earlier ones, which would hide the races of any
// two goroutines that allocate. Between these two it sees no synchronisation.
func raceOff() { runtime.RaceDisable() }
func raceOn()  { runtime.RaceEnable() }
