package sys

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
)

// Memory is what Linux says of this process, for tests and benchmarks. It is in bytes, except
// for the number of mappings.
type Memory struct{ Resident, PeakResident, AddressSpace, Mappings int64 }

// ReadMemory fails on other systems, and without /proc.
func ReadMemory() (Memory, error) {
	var r Memory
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
