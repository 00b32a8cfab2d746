// Command lines counts every distinct line under a folder twice, in an arena and in a Go map, checks
// that the two agree, and shows what each cost. table.go is the part that uses the library.
package main

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap"
)

func main() {
	err := errors.New("usage: lines FOLDER")
	if len(os.Args) == 2 {
		err = run(os.Args[1], os.Stdout, os.Stderr)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// cost is what one way of counting took. Memory is that of the whole process.
type cost struct {
	build, collect         time.Duration
	goHeap, resident, left string
}

func run(root string, out, progress io.Writer) error {
	fmt.Fprintf(progress, "reading %q\n", root)
	files, err := listFiles(root, progress)
	if err != nil {
		return err
	}

	// The two are never in memory together, so each is measured alone and leaves a digest.
	t, err := newTable()
	if err != nil {
		return err
	}
	defer t.Close()
	inArena, err := measure("arena", files, progress, t.add)
	if err != nil {
		return err
	}
	var fromArena, fromMap digest
	for line, count := range t.all {
		fromArena.add(line, count)
	}
	nodes, slots := t.nodes.Stats(), t.slots.arena.Stats()
	if err := t.Close(); err != nil {
		return err
	}
	inArena.left = resident()

	counts := map[string]*int{} // with plain ints, each increment would copy its key
	inMap, err := measure("Go map", files, progress, func(line []byte) error {
		count := counts[string(line)]
		if count == nil {
			count = new(int)
			counts[string(line)] = count
		}
		*count++
		return nil
	})
	if err != nil {
		return err
	}
	for line, count := range counts {
		fromMap.add([]byte(line), *count)
	}
	counts = nil
	runtime.GC()
	inMap.left = resident()

	if fromArena != fromMap {
		return fmt.Errorf("the counts differ: the arena has %+v, the map %+v", fromArena, fromMap)
	}
	fmt.Fprintf(out, "%s files, %s lines, %s distinct: both counts agree\n%v\n%v\n",
		humanize.Comma(int64(len(files))), humanize.Comma(fromMap.lines), humanize.Comma(fromMap.distinct), nodes, slots)
	if offheap.Cgo {
		fmt.Fprint(out, "on the C core\n\n")
	} else {
		fmt.Fprint(out, "on the fallback in Go: this build has no C core\n\n")
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "\tarena\tGo map\n")
	fmt.Fprintf(w, "build\t%v\t%v\n", inArena.build, inMap.build)
	fmt.Fprintf(w, "full collection\t%v\t%v\n", inArena.collect, inMap.collect)
	fmt.Fprintf(w, "Go heap\t%s\t%s\n", inArena.goHeap, inMap.goHeap)
	fmt.Fprintf(w, "resident\t%s\t%s\n", inArena.resident, inMap.resident)
	fmt.Fprintf(w, "resident after Close\t%s\t%s (dropped and collected)\n", inArena.left, inMap.left)
	return w.Flush()
}

// A digest sums up a set of lines and their counts, in any order.
type digest struct {
	lines, distinct int64
	sum             uint64
}

var digestSeed = maphash.MakeSeed()

func (d *digest) add(line []byte, count int) {
	d.lines += int64(count)
	d.distinct++
	d.sum += maphash.Comparable(digestSeed, [2]uint64{maphash.Bytes(digestSeed, line), uint64(count)})
}

func measure(name string, files []string, progress io.Writer, add func(line []byte) error) (c cost, err error) {
	debug.FreeOSMemory()
	offheap.Trim()
	fmt.Fprintf(progress, "counting in the %s ", name)
	start := time.Now()
	for i, path := range files {
		if err := eachLineOf(path, add); err != nil {
			return c, err
		}
		if i%(len(files)/30+1) == 0 {
			fmt.Fprint(progress, ".")
		}
	}
	c.build, c.resident = time.Since(start).Round(time.Millisecond), resident()
	fmt.Fprintln(progress)

	runtime.GC() // finishes any collection in progress
	start = time.Now()
	runtime.GC()
	c.collect = time.Since(start).Round(10 * time.Microsecond)
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	c.goHeap = offheap.Size(stats.HeapAlloc).String()
	return c, nil
}

func resident() string {
	memory, err := sys.ReadMemory()
	if err != nil {
		return "unknown"
	}
	return offheap.Size(memory.Resident).String()
}
