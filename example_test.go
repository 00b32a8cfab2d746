package arena_test

import (
	"fmt"
	"log"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
)

func Example() {
	a, err := arena.NewArena(arena.Options{Name: "points", Limit: offheap.GiB})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close() // frees everything at once

	type point struct{ X, Y float64 }
	points, err := arena.MakeSlice[point](a, 1_000_000, 1_000_000)
	fmt.Println(points[0], err)
	fmt.Println(a.Stats())
	// Output:
	// {0 0} <nil>
	// arena "points": 15 MiB in use, 15 MiB held, limit 1.0 GiB
}

func ExampleRef() {
	a, _ := arena.NewArena(arena.Options{})
	defer a.Close()

	type node struct {
		next  arena.Ref[node]
		value int
	}
	var head arena.Ref[node]
	for value := range 3 {
		ref, _ := arena.NewRef[node](a)
		*ref.Get(a) = node{head, value}
		head = ref
	}
	for n := head.Get(a); n != nil; n = n.next.Get(a) {
		fmt.Print(n.value)
	}
	// Output: 210
}

func ExampleStringRef() {
	a, _ := arena.NewArena(arena.Options{})
	defer a.Close()

	type user struct {
		name arena.StringRef
		age  int
	}
	u, _ := arena.New[user](a)
	u.name, _ = arena.NewStringRef(a, "Ada")
	fmt.Println(u.name.Get(a), u.age)
	// Output: Ada 0
}
