package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const traceSuffix = ".u32.gz"

// A trace is a sequence of requests, for keys that are numbered from 0 in order of first use.
type trace []uint32

func renumber(keys []uint32) trace {
	t, numbers := make(trace, len(keys)), map[uint32]uint32{}
	for i, k := range keys {
		n, ok := numbers[k]
		if !ok {
			n = uint32(len(numbers))
			numbers[k] = n
		}
		t[i] = n
	}
	return t
}

func (t trace) distinct() int { return int(slices.Max(t)) + 1 }

func (t trace) percent(hits int) float64 { return 100 * float64(hits) / float64(len(t)) }

// traceNames lists the folder that -traces gives.
func traceNames() (names []string) {
	if *traces == "" {
		return nil
	}
	files, err := os.ReadDir(*traces)
	if err != nil {
		log.Fatalf("-traces: %v", err)
	}
	for _, file := range files {
		if name, ok := strings.CutSuffix(file.Name(), traceSuffix); ok {
			names = append(names, name)
		}
	}
	if names == nil {
		log.Fatalf("-traces: %q has no *%s file", *traces, traceSuffix)
	}
	return names
}

func loadTrace(name string) trace {
	path := filepath.Join(*traces, name+traceSuffix)
	t, err := readTrace(bytes.NewReader(must(os.ReadFile(path))))
	if err != nil {
		log.Fatalf("trace %q: %v", path, err)
	}
	return t
}

func readTrace(r io.Reader) (trace, error) {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("it is not gzipped: %w", err)
	}
	data, err := io.ReadAll(unzipped)
	if err != nil {
		return nil, err
	}
	if len(data) == 0 || len(data)%4 != 0 {
		return nil, errors.New("it is empty, or not made of 4-byte keys")
	}
	keys := make([]uint32, len(data)/4)
	must(binary.Decode(data, binary.LittleEndian, keys))
	return renumber(keys), nil
}

// loop is 500 passes over 1,011 keys, as a nightly job or a paging client makes.
func loop() trace {
	t := make(trace, 500*1011)
	for i := range t {
		t[i] = uint32(i % 1011)
	}
	return t
}

// aroundALoop is t, the loop, and t again. The loop has keys of its own.
func aroundALoop(t trace) trace {
	middle, first := loop(), uint32(t.distinct())
	for i := range middle {
		middle[i] += first
	}
	return slices.Concat(t, middle, t)
}

// slidingWindow draws keys evenly from a window of 900. After five requests for each, on average,
// the window moves on by a third.
func slidingWindow() trace {
	const width, steps = 900, 60
	r, keys := rand.New(rand.NewPCG(1, 1)), make([]uint32, steps*5*width)
	for i := range keys {
		keys[i] = uint32(i/(5*width)*(width/3) + r.IntN(width))
	}
	return renumber(keys)
}

// sweptWindow is the same window, read in order three times before it moves on.
func sweptWindow() trace {
	const width, steps = 900, 60
	t := make(trace, steps*3*width)
	for i := range t {
		t[i] = uint32(i/(3*width)*(width/3) + i%width)
	}
	return t
}
