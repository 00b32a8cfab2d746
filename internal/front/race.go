//go:build race

package front

import (
	"runtime"
	"unsafe"
)

// The race detector ignores off-heap memory, so Go bytes stand in for the objects. Through them it
// learns that an allocation comes after the free of the same address. The length is prime.
var standIns [4093]byte

func standIn(address uintptr) unsafe.Pointer {
	return unsafe.Pointer(&standIns[address%uintptr(len(standIns))])
}

func raceAllocated(address uintptr) { runtime.RaceAcquire(standIn(address)) }
func raceFreeing(address uintptr)   { runtime.RaceReleaseMerge(standIn(address)) }
