package main

/*
#cgo nocallback calloc
#include <stdlib.h>

// Taking a number spares free the run-time check that cgo makes of pointer arguments.
static void free_address(size_t address) { free((void *)address); }
#cgo nocallback free_address
*/
import "C"

import (
	"log"
	"path/filepath"
	"unsafe"
)

type callocHeap struct{}

func (callocHeap) Allocate(n int) ([]byte, error) {
	return unsafe.Slice((*byte)(C.calloc(1, C.size_t(n))), n), nil
}

func (callocHeap) Free(b []byte) error {
	C.free_address(C.size_t(uintptr(unsafe.Pointer(unsafe.SliceData(b)))))
	return nil
}

// callocSides has glibc's calloc, and that of each other allocator that is installed.
func callocSides(measure func(heap) figures) []side {
	run := func() figures { return measure(callocHeap{}) }
	sides := []side{{name: "calloc, glibc", measure: run}}
	for _, lib := range [][2]string{{"jemalloc", "libjemalloc.so.2"}, {"mimalloc", "libmimalloc.so.2"}, {"tcmalloc", "libtcmalloc_minimal.so.4"}} {
		if found := must(filepath.Glob("/usr/lib/*/" + lib[1])); len(found) > 0 {
			sides = append(sides, side{"calloc, " + lib[0], run, []string{"LD_PRELOAD=" + found[0]}})
		} else if *only == "" {
			log.Printf("%s is not installed, so it is left out", lib[1])
		}
	}
	return sides
}

func (h callocHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}
