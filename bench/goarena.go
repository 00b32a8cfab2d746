//go:build goexperiment.arenas

package main

import "arena"

var goArenaSides = []side{{name: "GOEXPERIMENT=arenas", measure: func() figures {
	return timed(func() int {
		a := arena.NewArena()
		for range perMiB {
			o := arena.New[object](a)
			o[0], lastObject = 1, o
		}
		lastObject = nil
		a.Free()
		return perMiB
	})
}}}
