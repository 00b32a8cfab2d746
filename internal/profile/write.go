package profile

import (
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"io"
	"math"
	"path"
	"runtime"
	"strings"
	"sync"
	"time"
)

// An Allocator is the samples that share a pair of labels.
type Allocator struct {
	Kind, Name string
	Samples    []Sample
}

// The numbers of the fields in pprof's profile.proto.
const (
	profileSampleType, profileSample, profileMapping, profileLocation, profileFunction = 1, 2, 3, 4, 5
	profileString, profileTime, profilePeriodType, profilePeriod                       = 6, 9, 11, 12

	typeName, typeUnit                                                  = 1, 2
	sampleLocations, sampleValue, sampleLabel                           = 1, 2, 3
	labelKey, labelText                                                 = 1, 2
	mappingID, mappingHasFunctions, mappingHasFiles, mappingHasLines    = 1, 7, 8, 9
	locationID, locationMapping, locationLine, lineFunction, lineNumber = 1, 2, 4, 1, 2
	functionID, functionName, functionSystemName, functionFile          = 1, 2, 3, 4
)

// A message is a protocol buffer.
type message []byte

func (m message) number(field, value int) message {
	return binary.AppendUvarint(append(m, byte(field<<3)), uint64(value))
}

func (m message) bytes(field int, value []byte) message {
	return append(binary.AppendUvarint(append(m, byte(field<<3|2)), uint64(len(value))), value...)
}

type place struct {
	function, file string
	line           int
}

// An encoder adds each string, function and location to the profile when it is first used.
type encoder struct {
	profile              message
	strings              map[string]int
	functions, locations map[place]int
}

// Write writes a gzipped profile of inuse_space.
func Write(w io.Writer, allocators []Allocator) error {
	e := encoder{strings: map[string]int{}, functions: map[place]int{}, locations: map[place]int{}}
	e.text("") // the format wants it first
	e.add(profileSampleType, message{}.number(typeName, e.text("inuse_space")).number(typeUnit, e.text("bytes")))
	e.add(profilePeriodType, message{}.number(typeName, e.text("space")).number(typeUnit, e.text("bytes")))
	e.profile = e.profile.number(profilePeriod, int(Rate.Load())).number(profileTime, int(time.Now().UnixNano()))
	// This tells pprof not to look for a binary.
	e.add(profileMapping, message{}.number(mappingID, 1).number(mappingHasFunctions, 1).number(mappingHasFiles, 1).number(mappingHasLines, 1))
	for _, a := range allocators {
		labels := e.label(e.label(nil, "kind", a.Kind), "name", a.Name)
		for _, s := range merged(a.Samples) {
			if size := int(math.Round(s.Bytes)); size > 0 {
				e.add(profileSample, append(message{}.bytes(sampleLocations, e.stack(s.Stack)).number(sampleValue, size), labels...))
			}
		}
	}
	zip := gzip.NewWriter(w)
	_, err := zip.Write(e.profile)
	return cmp.Or(err, zip.Close())
}

// merged adds up the samples of each stack.
func merged(samples []Sample) (sums []Sample) {
	index := map[[maxDepth]uintptr]int{}
	for _, s := range samples {
		var key [maxDepth]uintptr
		copy(key[:], s.Stack)
		if i, seen := index[key]; seen {
			sums[i].Bytes += s.Bytes
		} else {
			index[key], sums = len(sums), append(sums, s)
		}
	}
	return sums
}

func (e *encoder) add(field int, m message) { e.profile = e.profile.bytes(field, m) }

func (e *encoder) text(s string) int {
	i, seen := e.strings[s]
	if !seen {
		i = len(e.strings)
		e.strings[s] = i
		e.add(profileString, message(strings.ToValidUTF8(s, "\uFFFD")))
	}
	return i
}

func (e *encoder) label(sample message, key, value string) message {
	if value == "" { // the format cannot tell it from the number 0
		return sample
	}
	return sample.bytes(sampleLabel, message{}.number(labelKey, e.text(key)).number(labelText, e.text(value)))
}

// stack returns the packed locations of a stack, from the first frame that is the user's.
func (e *encoder) stack(callers []uintptr) (ids []byte) {
	frames := runtime.CallersFrames(callers)
	for more := true; more; {
		var frame runtime.Frame
		if frame, more = frames.Next(); ids != nil || !more || !isOurs(frame) {
			ids = binary.AppendUvarint(ids, uint64(e.location(place{frame.Function, frame.File, frame.Line})))
		}
	}
	return ids
}

// isOurs reports whether a frame is an allocator's own. It goes by the file, since a closure of ours that is
// inlined takes the name of the user's function.
func isOurs(frame runtime.Frame) bool {
	folder, ok := strings.CutPrefix(path.Dir(frame.File), moduleFolder())
	return ok && !strings.HasSuffix(frame.File, "_test.go") &&
		(folder == "" || folder == "/offheap" || strings.HasPrefix(folder, "/internal/"))
}

// moduleFolder is where the module was built from. A program that writes no profile never looks.
var moduleFolder = sync.OnceValue(func() string {
	_, file, _, _ := runtime.Caller(0)
	return strings.TrimSuffix(path.Dir(file), "/internal/profile")
})

func (e *encoder) location(p place) int {
	if e.locations[p] == 0 {
		e.locations[p] = len(e.locations) + 1
		line := message{}.number(lineFunction, e.function(place{p.function, p.file, 0})).number(lineNumber, p.line)
		e.add(profileLocation, message{}.number(locationID, e.locations[p]).number(locationMapping, 1).bytes(locationLine, line))
	}
	return e.locations[p]
}

func (e *encoder) function(p place) int {
	if e.functions[p] == 0 {
		e.functions[p] = len(e.functions) + 1
		name := e.text(p.function)
		e.add(profileFunction, message{}.number(functionID, e.functions[p]).number(functionName, name).
			number(functionSystemName, name).number(functionFile, e.text(p.file)))
	}
	return e.functions[p]
}
