package offheap_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"

	"github.com/arena/arena/offheap"
)

// A Pod stands for a large record, of which most readers want little.
type Pod struct {
	Labels map[string]string
	Spec   PodSpec
}

type PodSpec struct {
	Images   []string
	NodeName string
}

func ExampleProject() {
	pods, _ := offheap.NewMap[string, Pod](offheap.MapOptions{Name: "pods"})
	defer pods.Close()
	_ = pods.Set("default/web-7", Pod{map[string]string{"app": "web"}, PodSpec{[]string{"web:1"}, "node-3"}})

	type placement struct{ Spec struct{ NodeName string } }
	nodes, err := offheap.Project[placement](pods)
	if err != nil {
		log.Panic(err) // a Pod lacks one of the fields, or has it in another type
	}
	p, ok := nodes.Get("default/web-7")
	fmt.Println(p.Spec.NodeName, ok)

	keys := []string{"default/web-6", "default/web-7"}
	for i, p := range nodes.GetMany(keys) {
		fmt.Println(keys[i], "runs on", p.Spec.NodeName)
	}
	// Output:
	// node-3 true
	// default/web-7 runs on node-3
}

// A snapshot loads after its struct has changed, and loses nothing unasked.
func ExampleMap_Load_changedStruct() {
	ctx, file := context.Background(), new(bytes.Buffer)
	{
		type User struct {
			Name   string
			Visits int32
			Fax    string
		}
		users, _ := offheap.NewMap[int, User](offheap.MapOptions{Name: "users"})
		defer users.Close()
		_ = users.Set(1, User{"Ada", 7, "555-0100"})
		_, _ = users.Save(ctx, file, "v1")
	}

	// After a deploy.
	type User struct {
		Email    string // is new, so it loads as zero
		FullName string `offheap:"Name"` // was called Name
		Visits   int64  // was an int32
		// Fax is gone.
	}
	for _, lenient := range []bool{false, true} {
		users, _ := offheap.NewMap[int, User](offheap.MapOptions{Name: "users", Lenient: lenient})
		defer users.Close()
		if _, err := users.Load(ctx, bytes.NewReader(file.Bytes()), "v1"); errors.Is(err, offheap.ErrSnapshotType) {
			fmt.Println(err)
		} else {
			user, _ := users.Get(1)
			fmt.Printf("%+v\n", user)
		}
	}
	// Output:
	// map "users": load a snapshot: unusable snapshot of other types: offheap_test.User.Fax: this string is no longer stored here, and is not zero or nil in every entry; if it was renamed, tag the new field `offheap:"Fax"`; if it has moved, keep it until you have copied it over; to drop its values, set MapOptions.Lenient
	// {Email: FullName:Ada Visits:7}
}

// A field gets another kind. The old one stays until no rollback can need it.
func ExampleMap_Keys() {
	type Address struct {
		Zip      int
		PostCode string // takes Zip's place
	}
	addresses, _ := offheap.NewMap[int, Address](offheap.MapOptions{Name: "addresses"})
	defer addresses.Close()
	_ = addresses.Set(1, Address{Zip: 49007}) // as a Load would leave it

	for key := range addresses.Keys() {
		err := addresses.Update(key, func(a Address, found bool) (Address, bool) {
			due := found && a.PostCode == "" // this runs at every start
			a.PostCode = strconv.Itoa(a.Zip)
			return a, due
		})
		if err != nil {
			log.Panic(err)
		}
	}
	fmt.Println(addresses.Get(1))
	// Output: {49007 49007} true
}
