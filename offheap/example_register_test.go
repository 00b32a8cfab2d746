package offheap_test

import (
	"fmt"
	"log"
	"regexp"
	"sync"

	"github.com/arena/arena/offheap"
)

type (
	Action   interface{ Apply(url string) string }
	Block    struct{}
	Redirect struct{ To string }
)

func (Block) Apply(string) string       { return "" }
func (r *Redirect) Apply(string) string { return r.To }

// A record with an interface in it.
func ExampleRegisterType() {
	if err := offheap.RegisterType(Block{}, &Redirect{}); err != nil {
		log.Fatal(err)
	}
	actions, _ := offheap.NewMap[string, []Action](offheap.MapOptions{})
	defer actions.Close()

	err := actions.Set("old.example", []Action{&Redirect{To: "new.example"}, Block{}})
	list, _ := actions.Get("old.example")
	fmt.Println(list[0].Apply("old.example"), err)
	// Output: new.example <nil>
}

// A type of another package, which is stored as its text.
func ExampleRegisterCodec() {
	err := offheap.RegisterCodec(
		func(dst []byte, r *regexp.Regexp) ([]byte, error) { return r.AppendText(dst) },
		func(src []byte, into *regexp.Regexp) error { return into.UnmarshalText(src) })
	if err != nil {
		log.Fatal(err)
	}
	type Filter struct{ Paths []*regexp.Regexp }
	filters, _ := offheap.NewMap[string, Filter](offheap.MapOptions{})
	defer filters.Close()

	err = filters.Set("ads", Filter{[]*regexp.Regexp{regexp.MustCompile(`^/ads?/`)}})
	filter, _ := filters.Get("ads")
	fmt.Println(filter.Paths[0].MatchString("/ad/1"), err)
	// Output: true <nil>
}

// Fields that are left out, and one that was renamed.
func ExampleMap_tags() {
	type Job struct {
		sync.Mutex               // comes back unlocked
		Title      string        `offheap:"Name"` // was called Name
		Done       chan struct{} `offheap:"-"`    // comes back nil
	}
	jobs, _ := offheap.NewMap[int, *Job](offheap.MapOptions{})
	defer jobs.Close()

	job := &Job{Title: "backup", Done: make(chan struct{})}
	job.Lock()
	err := jobs.Set(1, job)
	job.Unlock()

	copied, _ := jobs.Get(1)
	fmt.Println(copied.Title, copied.Done == nil, copied.TryLock(), err)
	// Output: backup true true <nil>
}
