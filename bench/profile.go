package main

import "github.com/arena/arena/offheap"

// profileExperiments repeat our side of some others, with the profile's sampling on and off.
func profileExperiments(others []experiment) (all []experiment) {
	for _, e := range others {
		switch e.name {
		case "arena/allocate", "pool/1", "pool/2", "heap/small/1", "heap/mixed/1":
			off := e.sides[0].measure
			on := func() figures {
				offheap.SetProfileRate(512 * offheap.KiB)
				return off()
			}
			all = append(all, experiment{name: "profile/" + e.name, title: e.title, rounds: 9,
				sides: []side{{name: "rate 512 KiB", measure: on}, {name: "rate 0", measure: off}}})
		}
	}
	return all
}
