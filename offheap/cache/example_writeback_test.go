package cache_test

import (
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// A database has the total of each page's views.
type database struct {
	mu     sync.Mutex
	totals map[string]int64
}

func (db *database) add(page string, views int64) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.totals[page] += views
}

// Write-back counters. The cache holds only the views that the database has not been given yet, so the order in
// which they arrive there does not matter.
func ExampleTyped_OnEvict() {
	db := &database{totals: map[string]int64{}}
	c, err := cache.New(cache.Options{Name: "views", MaxBytes: offheap.MiB})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	pending, err := cache.NewTyped[string, int64](c, nil)
	if err != nil {
		panic(err) // only the types can be wrong
	}

	pending.OnEvict(func(page string, views int64, _ bool) { db.add(page, views) })

	count := func(page string) error {
		return pending.Update(page, func(item cache.Item[int64], found bool) (cache.Item[int64], bool) {
			if !found {
				item.Expires = time.Now().Add(time.Minute) // or a busy page would never be written back
			}
			item.Value++
			return item, true
		})
	}
	for i := range 150_000 { // more pages than the cache has room for
		if err := count(fmt.Sprint("/page/", i%50_000)); err != nil {
			log.Print("a view was not counted: ", err)
		}
	}

	// At shutdown, once all other calls have returned.
	for page, views := range pending.All() {
		if pending.Delete(page) { // or it has just expired, and the function has it
			db.add(page, views)
		}
	}
	c.Trim() // gives the function those that had expired, which All passes over

	var total int64
	for _, views := range db.totals {
		total += views
	}
	fmt.Println(total, "views of", len(db.totals), "pages; some were evicted:", c.Stats().Evictions > 0)
	// Output: 150000 views of 50000 pages; some were evicted: true
}
