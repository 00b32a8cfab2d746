// Command records keeps a million records in an offheap.Map and then in a Go map, and shows what each costs.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/arena/arena/offheap"
)

// A Customer is an ordinary record, with nothing in it for the Map's sake.
type Customer struct {
	Name, Email string
	Tags        []string
	Joined      time.Time
	Extra       map[string]any
}

func main() {
	if err := run(1_000_000, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(count int, out io.Writer) error {
	fmt.Fprintf(out, "There are %s customers, each with strings, a slice, a time and a JSON object.\n", humanize.Comma(int64(count)))
	if offheap.Cgo {
		fmt.Fprint(out, "Off-heap memory comes from the library's C core.\n\n")
	} else {
		fmt.Fprint(out, "Off-heap memory comes from the fallback in Go, since this build has no C core.\n\n")
	}
	ours, err1 := inMap(count)
	theirs, err2 := inGoMap(count)
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	row := func(name string, ours, theirs fmt.Stringer, meaning string) {
		fmt.Fprintf(w, "%s\t%v\t%v\t%s\n", name, ours, theirs, meaning)
	}
	fmt.Fprintln(w, "\toffheap.Map\tGo map\t")
	row("memory", ours.memory, theirs.memory, "what the program holds, on the Go heap and off it")
	row("Go heap", ours.goHeap, theirs.goHeap, "the part that Go scans, and lets garbage double")
	row("collection", ours.collection, theirs.collection, "the time of one full garbage collection")
	row("write", ours.write, theirs.write, "the time to make a record and store it")
	row("read a field", ours.field, theirs.field, "the time to get the name at a random key")
	row("read it all", ours.whole, theirs.whole, "the same for a whole record, which only we copy")
	return w.Flush()
}

func inMap(count int) (costs, error) {
	customers, err := offheap.NewMap[string, Customer](offheap.MapOptions{Name: "customers"})
	if err != nil {
		return costs{}, err
	}
	defer customers.Close()
	names, err := offheap.Project[struct{ Name string }](customers)
	if err != nil {
		return costs{}, err
	}
	field := func(key string) string {
		c, _ := names.Get(key)
		return c.Name
	}
	whole := func(key string) string {
		c, _ := customers.Get(key)
		return c.Name
	}
	return measure(count, customers.Set, field, whole)
}

// inGoMap holds pointers and takes no lock, which is a Go map's best case.
func inGoMap(count int) (costs, error) {
	customers := map[string]*Customer{}
	set := func(key string, c Customer) error {
		customers[key] = &c
		return nil
	}
	name := func(key string) string { return customers[key].Name }
	return measure(count, set, name, name)
}

type costs struct {
	memory, goHeap                  offheap.Size
	collection, write, field, whole time.Duration
}

func measure(count int, set func(key string, c Customer) error, field, whole func(key string) string) (c costs, err error) {
	start := time.Now()
	for i := range count {
		id := strconv.Itoa(i)
		err := set("customer/"+id, Customer{
			Name: "Customer " + id, Email: id + "@example.com", Tags: []string{"retail", "eu"},
			Joined: time.Unix(int64(i), 0), Extra: map[string]any{"plan": "pro", "seats": float64(i % 50)},
		})
		if err != nil {
			return c, err
		}
	}
	c.write = time.Since(start) / time.Duration(count)

	runtime.GC() // finishes any collection in progress
	start = time.Now()
	runtime.GC()
	c.collection = time.Since(start).Round(10 * time.Microsecond)
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	c.goHeap = offheap.Size(stats.HeapAlloc)
	c.memory = c.goHeap + offheap.Total().Held

	if c.field, err = timeReads(count, field); err == nil {
		c.whole, err = timeReads(count, whole)
	}
	return c, err
}

func timeReads(count int, name func(key string) string) (time.Duration, error) {
	start := time.Now()
	for range count {
		id := strconv.Itoa(rand.IntN(count))
		if got := name("customer/" + id); got != "Customer "+id {
			return 0, fmt.Errorf("customer %s has the name %q", id, got)
		}
	}
	return time.Since(start) / time.Duration(count), nil
}
