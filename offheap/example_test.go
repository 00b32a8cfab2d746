package offheap_test

import (
	"errors"
	"fmt"

	"github.com/arena/arena/offheap"
)

func ExamplePool() {
	type order struct{ ID, Cents int64 }
	pool, _ := offheap.NewPool[order](offheap.PoolOptions{Name: "orders"})
	defer pool.Close()

	o, _ := pool.Allocate()
	o.Cents = 250
	fmt.Println(pool.Free(o))
	fmt.Println(errors.Is(pool.Free(o), offheap.ErrBadFree))
	// Output:
	// <nil>
	// true
}

func ExampleHeap() {
	heap, _ := offheap.NewHeap(offheap.HeapOptions{Name: "rows", Limit: 64 * offheap.MiB})
	defer heap.Close()

	b, _ := heap.Allocate(3)
	copy(b, "abc")
	b, _ = heap.Reallocate(b, 5)
	fmt.Printf("%q\n", b)
	fmt.Println(heap.Free(b))
	// Output:
	// "abc\x00\x00"
	// <nil>
}

func ExampleParseSize() {
	fmt.Println(offheap.ParseSize(" 1,024 mib\n"))
	fmt.Println(offheap.ParseSize("1,5 GB"))
	// Output:
	// 1.0 GiB <nil>
	// 0 B size "1,5 GB": invalid argument: it is ambiguous: use one point for decimals (1.5 GB), and commas only between thousands
}

func ExampleSetMemoryLimit() {
	previous := offheap.SetMemoryLimit(8 * offheap.GiB)
	defer offheap.SetMemoryLimit(previous)
}
