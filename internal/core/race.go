//go:build race && cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/pagecache.h"

extern uintptr_t offheap_go_region(size_t size);
*/
import "C"

import "github.com/arena/arena/internal/mem"

func init() { C.offheap_pages_set_source((*[0]byte)(C.offheap_go_region)) }

// C calls this only between mem.RaceOff and mem.RaceOn.
//
//export offheap_go_region
func offheap_go_region(size C.size_t) C.uintptr_t {
	mem.RaceOn()
	defer mem.RaceOff()
	return C.uintptr_t(mem.GoRegion(int(size)))
}
