package cache_test

import (
	"fmt"
	"log"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

func Example() {
	c, err := cache.New(cache.Options{Name: "users", MaxBytes: 8 * offheap.GiB})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	err = c.SetWithTTL([]byte("user:7"), []byte("Ada"), time.Hour)
	value, ok := c.Get(nil, []byte("user:7")) // appends to its first argument
	fmt.Println(string(value), ok, err)
	// Output: Ada true <nil>
}

func ExampleCache_GetMany() {
	c, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	defer c.Close()
	_ = c.Set([]byte("b"), []byte("bee"))

	keys := [][]byte{[]byte("a"), []byte("b")}
	for i, value := range c.GetMany(keys) {
		fmt.Printf("%s is %s\n", keys[i], value)
	}
	// Output: b is bee
}
