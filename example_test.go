package arena_test

import (
	"fmt"
	"log"
	"strings"
	"sync"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
)

func Example() {
	a, _ := arena.NewArena(arena.Options{Name: "points", Limit: offheap.GiB})
	defer a.Close() // frees everything at once
	points, err := arena.MakeSlice[struct{ X, Y float64 }](a, 1_000_000, 1_000_000)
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

func ExampleAtomicRef() {
	a, _ := arena.NewArena(arena.Options{Concurrent: true})
	defer a.Close()

	type item struct {
		next  arena.Ref[item]
		value int
	}
	var top arena.AtomicRef[item]
	push := func(value int) error {
		ref, err := arena.NewRef[item](a)
		if err != nil {
			return err
		}
		for {
			next := top.Load()
			*ref.Get(a) = item{next, value} // fill it in before others can find it
			if top.CompareAndSwap(next, ref) {
				return nil
			}
		}
	}

	var wg sync.WaitGroup
	for value := 1; value <= 100; value++ {
		wg.Add(1)
		go func() {
			defer wg.Done()
			if err := push(value); err != nil {
				log.Print(err)
			}
		}()
	}
	wg.Wait()

	sum := 0
	for it := top.Load().Get(a); it != nil; it = it.next.Get(a) {
		sum += it.value
	}
	fmt.Println(sum)
	// Output: 5050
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

type tree struct {
	name     arena.StringRef
	children arena.SliceRef[tree]
}

func newTree(a *arena.Arena, name string, children ...tree) (t tree, err error) {
	if t.name, err = arena.NewStringRef(a, name); err != nil {
		return t, err
	}
	t.children, err = arena.NewSliceRef[tree](a, len(children))
	copy(t.children.Get(a), children)
	return t, err
}

func ExampleSliceRef() {
	a, _ := arena.NewArena(arena.Options{})
	defer a.Close()

	x, _ := newTree(a, "x")
	y, _ := newTree(a, "y")
	sum, _ := newTree(a, "+", x, y)
	for _, child := range sum.children.Get(a) {
		fmt.Print(child.name.Get(a))
	}
	// Output: xy
}

type token struct {
	text arena.StringRef // a struct in an arena cannot hold a string
	line int
}

func tokenize(a *arena.Arena, input string) (tokens []token, err error) {
	number := 0
	for line := range strings.Lines(input) {
		number++
		for word := range strings.FieldsSeq(line) {
			t := token{line: number}
			if t.text, err = arena.NewStringRef(a, word); err != nil {
				return nil, err
			}
			if tokens, err = arena.Append(a, tokens, t); err != nil {
				return nil, err
			}
		}
	}
	return tokens, nil
}

func lastWord(input string) (string, error) {
	a, err := arena.NewArena(arena.Options{Name: "request", Limit: 64 * offheap.MiB})
	if err != nil {
		return "", err
	}
	defer a.Close() // frees every token

	tokens, err := tokenize(a, input)
	if err != nil || len(tokens) == 0 {
		return "", err
	}
	return strings.Clone(tokens[len(tokens)-1].text.Get(a)), nil // the clone outlives the arena
}

// An arena for each request.
func Example_request() {
	fmt.Println(lastWord("to be\nor not"))
	// Output: not <nil>
}

// One arena for a worker, which reuses it for each request.
func ExampleArena_Reset() {
	a, _ := arena.NewArena(arena.Options{Name: "worker"})
	defer a.Close()
	requests := []string{"to be", "or not\nto be"}

	for _, request := range requests {
		tokens, err := tokenize(a, request)
		fmt.Println(len(tokens), err)
		a.Reset() // tokens must not be used after this
	}
	// Output:
	// 2 <nil>
	// 4 <nil>
}

func ExampleAppend() {
	a, _ := arena.NewArena(arena.Options{})
	defer a.Close()

	var grown []int64
	for i := range int64(1 << 17) {
		grown, _ = arena.Append(a, grown, i)
	}
	fmt.Println(offheap.Size(8*len(grown)), "took", a.Stats().InUse, "with its old copies")
	// Output: 1.0 MiB took 2.0 MiB with its old copies
}
