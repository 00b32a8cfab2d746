package offheap_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/arena/arena/offheap"
)

func Example() {
	type Customer struct {
		Name   string
		Joined time.Time
		Extra  map[string]any
	}
	customers, _ := offheap.NewMap[string, Customer](offheap.MapOptions{})
	defer customers.Close()
	err := customers.Set("c7", Customer{"Ada", time.Now(), map[string]any{"seats": 3}})

	names, _ := offheap.Project[struct{ Name string }](customers) // will decode no other field
	c, ok := names.Get("c7")                                      // c.Name is "Ada"
	fmt.Println(c.Name, ok, err)
	// Output: Ada true <nil>
}

type Rule struct {
	Action string
	Tags   []string
	Since  time.Time
}

func ExampleMap() {
	rules, err := offheap.NewMap[string, Rule](offheap.MapOptions{Name: "rules"})
	if err != nil {
		log.Fatal(err)
	}
	defer rules.Close()

	err = rules.Set("ads.example", Rule{Action: "block", Tags: []string{"ads"}, Since: time.Now()})
	rule, ok := rules.Get("ads.example")
	fmt.Println(rule.Action, rule.Tags, ok, err)

	rule.Action = "allow"                // changes only this copy
	err = rules.Set("ads.example", rule) // now the map has it
	fmt.Println(err)
	// Output:
	// block [ads] true <nil>
	// <nil>
}

// reload builds the new table beside the old one, which serves until the new one is whole.
func reload(rules *offheap.Map[string, Rule], domains []string) error {
	next, err := offheap.NewMap[string, Rule](offheap.MapOptions{Name: "next rules", Limit: rules.Stats().Limit})
	if err != nil {
		return err
	}
	defer next.Close() // does nothing once Replace has succeeded
	for _, domain := range domains {
		if err := next.Set(domain, Rule{Action: "block"}); err != nil {
			return err
		}
	}
	return rules.Replace(next)
}

// A table that is reloaded while it serves.
func ExampleMap_Replace() {
	rules, _ := offheap.NewMap[string, Rule](offheap.MapOptions{Name: "rules", Limit: offheap.GiB})
	defer rules.Close()

	fmt.Println(reload(rules, []string{"a.example", "b.example"}))
	fmt.Println(reload(rules, []string{"b.example", "c.example"})) // no Get of b.example misses meanwhile
	fmt.Println(rules.Has("a.example"), rules.Has("b.example"), rules.Has("c.example"))
	// Output:
	// <nil>
	// <nil>
	// false true true
}

// Counters that many goroutines share.
func ExampleMap_Update() {
	visits, _ := offheap.NewMap[string, int64](offheap.MapOptions{Name: "visits"})
	defer visits.Close()

	var wg sync.WaitGroup
	for range 100 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			err := visits.Update("/home", func(n int64, _ bool) (int64, bool) { return n + 1, true })
			if err != nil {
				log.Print(err)
			}
		}()
	}
	wg.Wait()
	fmt.Println(visits.Get("/home"))
	// Output: 100 true
}

// What sync.Map calls LoadOrStore.
func ExampleMap_Update_loadOrStore() {
	owners, _ := offheap.NewMap[string, string](offheap.MapOptions{Name: "owners"})
	defer owners.Close()

	for _, owner := range []string{"first", "second"} {
		var actual string
		var loaded bool
		err := owners.Update("job", func(old string, found bool) (string, bool) {
			actual, loaded = owner, found
			if found {
				actual = old
			}
			return owner, !found
		})
		fmt.Println(actual, loaded, err)
	}
	// Output:
	// first false <nil>
	// first true <nil>
}

func ExampleMap_LoadFile() {
	rules, _ := offheap.NewMap[string, Rule](offheap.MapOptions{Name: "rules"})
	defer rules.Close()
	ctx, path := context.Background(), filepath.Join(os.TempDir(), fmt.Sprint("rules-", os.Getpid()))
	defer os.Remove(path)

	domains := []string{"ads.example"} // from the table's source

	// At start.
	switch _, err := rules.LoadFile(ctx, path, "v1"); {
	case err == nil:
	case errors.Is(err, offheap.ErrSnapshotType): // the file is whole, and the error says what to change
		log.Panic("this build cannot take the saved rules: ", err)
	case errors.Is(err, offheap.ErrSnapshot): // it is damaged, has another label, or is of a newer format
		log.Print("the saved rules are set aside: ", err)
		if err := os.Rename(path, fmt.Sprint(path, ".refused-", time.Now().Unix())); err != nil {
			log.Panic(err)
		}
		fallthrough
	case errors.Is(err, fs.ErrNotExist): // as on the first start
		if err := reload(rules, domains); err != nil {
			log.Panic(err)
		}
	default:
		log.Panic(err)
	}

	// Now and then, and at shutdown, when ctx may be cancelled already.
	saved, err := rules.SaveFile(context.WithoutCancel(ctx), path, "v1")
	fmt.Println(saved, err)
	// Output: 1 <nil>
}

// Each line beside the one for a Go map.
func ExampleNewMap() {
	rules, err := offheap.NewMap[string, Rule](offheap.MapOptions{}) // was: rules := map[string]Rule{}
	if err != nil {
		log.Fatal(err)
	}
	defer rules.Close()

	err = rules.Set("ads.example", Rule{Action: "block"}) // was: rules["ads.example"] = Rule{Action: "block"}
	rule, ok := rules.Get("ads.example")                  // was: rule, ok := rules["ads.example"]
	fmt.Println(rule.Action, ok, err)
	// Output: block true <nil>
}
