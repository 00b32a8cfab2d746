// Package procmem reads what Linux says of this process's memory, for tests, benchmarks and the demo.
package procmem

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
)

// Reading is in bytes, except for the number of mappings.
type Reading struct{ Resident, PeakResident, AddressSpace, Mappings int64 }

// Read fails on other systems, and without /proc.
func Read() (Reading, error) {
	var r Reading
	if runtime.GOOS != "linux" { // under Wine there is a /proc/self, but it is another process's
		return r, errors.ErrUnsupported
	}
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		return r, err
	}
	for name, field := range map[string]*int64{"VmRSS:": &r.Resident, "VmHWM:": &r.PeakResident, "VmSize:": &r.AddressSpace} {
		_, rest, _ := bytes.Cut(status, []byte(name))
		if _, err := fmt.Sscan(string(rest), field); err != nil {
			return r, fmt.Errorf("read %s in /proc/self/status: %w", name, err)
		}
		*field <<= 10
	}
	maps, err := os.ReadFile("/proc/self/maps")
	r.Mappings = int64(bytes.Count(maps, []byte("\n")))
	return r, err
}
