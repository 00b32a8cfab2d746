package cache_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// A typed loader in front of a slow source.
func ExampleTyped_GetOrLoad() {
	c, _ := cache.New(cache.Options{MaxBytes: 64 * offheap.MiB})
	defer c.Close()
	ctx := context.Background()

	type key struct {
		Tenant string
		ID     int64
	}
	type user struct{ Name string }
	query := func(ctx context.Context, id int64) (user, error) {
		fmt.Println("asking the database for", id)
		time.Sleep(10 * time.Millisecond)
		return user{"Ada"}, ctx.Err()
	}

	users, err := cache.NewTyped[key](c, cache.Binary[user]())
	if err != nil {
		panic(err) // only the types can be wrong
	}
	for range 2 {
		u, err := users.GetOrLoad(ctx, key{"acme", 7}, func(ctx context.Context) (user, time.Duration, error) {
			u, err := query(ctx, 7)
			return u, time.Minute, err
		})
		fmt.Println(u.Name, err)
	}
	// Output:
	// asking the database for 7
	// Ada <nil>
	// Ada <nil>
}

// Counting each client's requests in the minute from its first.
func ExampleTyped_Update() {
	c, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	defer c.Close()
	requests, _ := cache.NewTyped[string](c, cache.Binary[int]())

	for range 3 {
		err := requests.Update("ada", func(item cache.Item[int], found bool) (cache.Item[int], bool) {
			if !found {
				item.Expires = time.Now().Add(time.Minute)
			}
			item.Value++
			return item, true
		})
		if err != nil {
			panic(err)
		}
	}
	for client, n := range requests.All() {
		fmt.Println(client, n)
	}
	// Output: ada 3
}

// A rate limiter: two requests for each client, in the minute from its first.
func ExampleCache_Update() {
	c, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	defer c.Close()

	allow := func(client string) (allowed bool) {
		err := c.Update([]byte(client), func(e cache.Entry, found bool) (cache.Entry, bool) {
			if !found {
				e = cache.Entry{Value: make([]byte, 8), Expires: time.Now().Add(time.Minute)}
			}
			n := binary.LittleEndian.Uint64(e.Value) + 1
			binary.LittleEndian.PutUint64(e.Value, n)
			allowed = n <= 2 // this may run again, and the last run counts
			return e, allowed
		})
		return allowed && err == nil
	}
	fmt.Println(allow("ada"), allow("ada"), allow("ada"), allow("bob"))
	// Output: true true false true
}

func ExampleCache_Save() {
	ctx := context.Background()
	before, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	defer before.Close()
	_ = before.Set([]byte("user:7"), []byte("Ada"))
	var file bytes.Buffer
	fmt.Println(before.Save(ctx, &file, "schema 7"))

	after, _ := cache.New(cache.Options{MaxBytes: offheap.GiB})
	defer after.Close()
	fmt.Println(after.Load(ctx, &file, "schema 7"))
	// Output:
	// 1 <nil>
	// 1 <nil>
}
