// Command memtable fills a lock-free skip list from four goroutines until it is full, and then reads it in order, as a
// database would to write it out. memtable.go is the part to copy.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/arena/arena/offheap"
)

const writers = 4

func main() {
	if err := run(64*offheap.MiB, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(limit offheap.Size, out io.Writer) error {
	table, err := NewMemtable("users", limit)
	if err != nil {
		return err
	}
	defer table.Close()

	ends := make(chan error)
	for writer := range writers {
		go func() { ends <- fill(table, writer) }()
	}
	for range writers {
		err = errors.Join(err, <-ends)
	}
	if err != nil {
		return err
	}

	var count int64
	for key, value := range table.All() {
		if count++; count <= 3 {
			fmt.Fprintf(out, "%s = %s\n", key, value)
		}
	}
	_, err = fmt.Fprintf(out, "%s keys in all\n", humanize.Comma(count))
	return err
}

// fill puts one writer's share of the keys, until the table is full.
func fill(table *Memtable, writer int) error {
	for i := writer; ; i += writers {
		err := table.Put(fmt.Appendf(nil, "user/%08d", i), fmt.Appendf(nil, "from writer %d", writer))
		if errors.Is(err, offheap.ErrLimit) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
