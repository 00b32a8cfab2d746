// Command lines counts every distinct line under a folder in an arena, in an offheap.Map and in a Go map,
// checks that they agree, and shows what each cost. table.go and counts.go are the parts that use the library.
package main

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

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

// A result is what one way of counting found, and what it took. Memory is that of the whole process.
type result struct {
	digest
	build, collect         time.Duration
	goHeap, resident, left string
	stats                  []offheap.Stats
}

func run(root string, out, progress io.Writer) error {
	fmt.Fprintf(progress, "reading %q\n", root)
	files, err := listFiles(root, progress)
	if err != nil {
		return err
	}

	// The three are never in memory together, so each is measured alone and leaves a digest.
	var results [3]result
	for i, count := range []func([]string, io.Writer) (result, error){inArena, inMap, inGoMap} {
		if results[i], err = count(files, progress); err != nil {
			return err
		}
		debug.FreeOSMemory()
		if results[i].left = resident(); results[i].digest != results[0].digest {
			return fmt.Errorf("the counts differ: %+v and %+v", results[0].digest, results[i].digest)
		}
	}

	a, m, g := results[0], results[1], results[2]
	fmt.Fprintf(out, "files: %s, lines: %s, distinct: %s; all three counts agree\n",
		humanize.Comma(int64(len(files))), humanize.Comma(g.lines), humanize.Comma(g.distinct))
	for _, stats := range append(a.stats, m.stats...) {
		fmt.Fprintln(out, stats)
	}
	if offheap.Cgo {
		fmt.Fprint(out, "on the C core\n\n")
	} else {
		fmt.Fprint(out, "on the fallback in Go: this build has no C core\n\n")
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "\tarena\toffheap.Map\tGo map\t\n")
	fmt.Fprintf(w, "build\t%v\t%v\t%v\tthe time to read and count the lines\n", a.build, m.build, g.build)
	fmt.Fprintf(w, "collection\t%v\t%v\t%v\tthe time of one full garbage collection\n", a.collect, m.collect, g.collect)
	fmt.Fprintf(w, "Go heap\t%s\t%s\t%s\tthe memory that Go scans\n", a.goHeap, m.goHeap, g.goHeap)
	fmt.Fprintf(w, "resident\t%s\t%s\t%s\tall that the process holds\n", a.resident, m.resident, g.resident)
	fmt.Fprintf(w, "afterwards\t%s\t%s\t%s\twhat it holds after Close and debug.FreeOSMemory\n", a.left, m.left, g.left)
	return w.Flush()
}

func inArena(files []string, progress io.Writer) (result, error) {
	t, err := newTable()
	if err != nil {
		return result{}, err
	}
	r, err := measure("arena", files, progress, t.add)
	for line, count := range t.all {
		r.add(keyOf(line), count)
	}
	return r, errors.Join(err, t.Close())
}

func inMap(files []string, progress io.Writer) (result, error) {
	c, err := newCounts()
	if err != nil {
		return result{}, err
	}
	r, err := measure("offheap.Map", files, progress, c.add)
	for key, count := range c.All() {
		r.add(key, count)
	}
	return r, errors.Join(err, c.Close())
}

func inGoMap(files []string, progress io.Writer) (result, error) {
	counts := map[string]*int{} // with plain ints, each increment would copy its key
	r, err := measure("Go map", files, progress, func(line []byte) error {
		count := counts[string(line)]
		if count == nil {
			count = new(int)
			counts[string(line)] = count
		}
		*count++
		return nil
	})
	for line, count := range counts {
		r.add(keyOf([]byte(line)), *count)
	}
	return r, err
}

// A digest sums up a set of lines and their counts, in any order.
type digest struct {
	lines, distinct int64
	sum             uint64
}

var digestSeed = maphash.MakeSeed()

func (d *digest) add(key string, count int) {
	d.lines += int64(count)
	d.distinct++
	d.sum += maphash.Comparable(digestSeed, [2]uint64{maphash.String(digestSeed, key), uint64(count)})
}

func measure(name string, files []string, progress io.Writer, add func(line []byte) error) (c result, err error) {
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
	c.stats = offheap.Allocators()
	return c, nil
}

// resident is the process's resident memory, which only Linux reports in /proc.
func resident() string {
	status, _ := os.ReadFile("/proc/self/status")
	_, field, _ := strings.Cut(string(status), "VmRSS:")
	var kiB int64
	if _, err := fmt.Sscan(field, &kiB); err != nil || runtime.GOOS != "linux" { // Wine shows the host's /proc
		return "unknown"
	}
	return (offheap.Size(kiB) * offheap.KiB).String()
}
