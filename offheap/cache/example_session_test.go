package cache_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

type Session struct {
	User  string
	Roles []string
	Began time.Time
}

// Sessions that end after half an hour without use.
func ExampleTyped() {
	c, err := cache.New(cache.Options{Name: "sessions", MaxBytes: 512 * offheap.MiB})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	sessions, err := cache.NewTyped[string](c, cache.Binary[Session]())
	if err != nil {
		panic(err) // only the types can be wrong
	}

	err = sessions.SetWithTTL("c0ffee", Session{User: "ada", Began: time.Now()}, 30*time.Minute)
	session, ok := sessions.Get("c0ffee")
	renewed := sessions.Touch("c0ffee", 30*time.Minute) // a Get does not extend the TTL
	fmt.Println(session.User, ok, renewed, err)
	// Output: ada true true <nil>
}

// A warm restart.
func ExampleCache_LoadFile() {
	c, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	defer c.Close()
	ctx, path := context.Background(), filepath.Join(os.TempDir(), fmt.Sprint("sessions-", os.Getpid()))
	defer os.Remove(path)

	// At start, before serving. The first time, there is no file.
	if _, err := c.LoadFile(ctx, path, "v1"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Print("some or all of the snapshot was not loaded: ", err)
	}

	_ = c.Set([]byte("user:7"), []byte("Ada"))

	// At shutdown, before Close, when ctx may be cancelled already.
	saved, err := c.SaveFile(context.WithoutCancel(ctx), path, "v1")
	fmt.Println(saved, err)
	// Output: 1 <nil>
}

func ExampleCache_Close() {
	c, _ := cache.New(cache.Options{MaxBytes: offheap.MiB})
	_ = c.Set([]byte("user:7"), []byte("Ada"))
	c.Close()

	_, ok := c.Get(nil, []byte("user:7"))
	err := c.Set([]byte("user:7"), []byte("Ada"))
	fmt.Println(ok, errors.Is(err, offheap.ErrClosed))
	// Output: false true
}

func ExampleProject() {
	c, _ := cache.New(cache.Options{Name: "sessions", MaxBytes: 64 * offheap.MiB})
	defer c.Close()
	sessions, _ := cache.NewTyped[string](c, cache.Binary[Session]())
	_ = sessions.Set("c0ffee", Session{User: "ada", Roles: []string{"admin"}, Began: time.Now()})

	owners, err := cache.Project[struct{ User string }](sessions)
	if err != nil {
		panic(err) // only the types can be wrong
	}
	owner, ok := owners.Get("c0ffee")
	fmt.Println(owner.User, ok)
	// Output: ada true
}
