//go:build !race

package front

func raceAllocated(uintptr) {}
func raceFreeing(uintptr)   {}
