package main

/*
#cgo nocallback calloc
#include <stdlib.h>

// Taking a number spares free the run-time check that cgo makes of pointer arguments.
static void free_address(size_t address) { free((void *)address); }
#cgo nocallback free_address

static void *realloc_address(size_t address, size_t size) { return realloc((void *)address, size); }
#cgo nocallback realloc_address
*/
import "C"

import (
	"log"
	"path/filepath"
	"unsafe"
)

type callocHeap struct{}

var reported = map[string]bool{} // the libraries that were found missing

func (callocHeap) Allocate(n int) ([]byte, error) {
	return unsafe.Slice((*byte)(C.calloc(1, C.size_t(n))), n), nil
}

func (callocHeap) Free(b []byte) error {
	C.free_address(C.size_t(uintptr(unsafe.Pointer(unsafe.SliceData(b)))))
	return nil
}

// Reallocate is realloc, which unlike the other sides does not zero what it adds.
func (callocHeap) Reallocate(b []byte, n int) ([]byte, error) {
	address := C.size_t(uintptr(unsafe.Pointer(unsafe.SliceData(b))))
	return unsafe.Slice((*byte)(C.realloc_address(address, C.size_t(n))), n), nil
}

// callocSides has glibc's calloc, and that of each other allocator that is installed.
func callocSides(measure func(heap) figures) []side {
	run := func() figures { return measure(callocHeap{}) }
	sides := []side{{name: "calloc, glibc", measure: run}}
	for _, lib := range [][2]string{{"jemalloc", "libjemalloc.so.2"}, {"mimalloc", "libmimalloc.so.2"}, {"tcmalloc", "libtcmalloc_minimal.so.4"}} {
		if found := must(filepath.Glob("/usr/lib/*/" + lib[1])); len(found) > 0 {
			sides = append(sides, side{"calloc, " + lib[0], run, []string{"LD_PRELOAD=" + found[0]}})
		} else if *only == "" && !reported[lib[1]] {
			reported[lib[1]] = true
			log.Printf("%s is not installed, so it is left out", lib[1])
		}
	}
	return sides
}

func (h callocHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}
