package main

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/arena/arena/offheap/cache"
)

// A record is what a service keeps in a map: strings, slices, a time and a nested struct.
type record struct {
	ID          int64
	Name, Email string
	Tags        []string
	Scores      []int32
	Created     time.Time
	Address     address
	Active      bool
}

type address struct {
	Street, City string
	Zip          int32
}

type labelled struct {
	Record record
	Labels map[string]string
}

type order struct {
	Customer record
	Lines    []orderLine
	Receipt  []byte
}

type orderLine struct {
	SKU, Title string
	Quantity   int32
	Cents      int64
}

func sampleRecord() record {
	return record{
		ID: 4815162342, Name: "Example Customer", Email: "customer@example.com", Tags: []string{"admin", "beta", "eu"},
		Scores: []int32{90, 72, 85, 61}, Created: time.Date(2024, 5, 17, 9, 30, 0, 123456789, time.UTC),
		Address: address{"12 Sample Street", "Springfield", 49007}, Active: true,
	}
}

func sampleLabelled() labelled {
	v := labelled{sampleRecord(), map[string]string{}}
	for i := range 8 {
		v.Labels[fmt.Sprint("label-", i)] = fmt.Sprint("value-", i*1111)
	}
	return v
}

func sampleOrder() order {
	v := order{Customer: sampleRecord(), Receipt: []byte(strings.Repeat("receipt ", 500))}
	for i := range 100 {
		v.Lines = append(v.Lines, orderLine{fmt.Sprintf("SKU-%06d", i), fmt.Sprint("A product with a long title, no. ", i), int32(i%5 + 1), int64(199 * i)})
	}
	return v
}

func codecExperiments() []experiment {
	return []experiment{
		roundTrips("codec/small", "a small record", sampleRecord(), handRecord{}),
		roundTrips("codec/map", "the same with a map of 8 labels", sampleLabelled(), handLabelled{}),
		roundTrips("codec/large", "an order of 10 KB: 100 lines and 4 KB of bytes", sampleOrder(), handOrder{}),
		roundTrips("codec/document", "a JSON document of 3 KB, as a map[string]any", sampleDocument(123_456), nil),
		roundTrips("codec/wide", "one JSON object of 2,000 numbers", wideDocument(), nil),
	}
}

func roundTrips[T any](name, title string, value T, byHand cache.Codec[T]) experiment {
	with := func(name string, codec func() cache.Codec[T]) side {
		return side{name: name, measure: func() figures { return roundTrip(codec(), value) }}
	}
	sides := []side{with("Binary", cache.Binary[T])}
	if byHand != nil {
		sides = append(sides, with("by hand", func() cache.Codec[T] { return byHand }))
	}
	sides = append(sides, with("fxamacker/cbor", newCBOR[T]), with("encoding/json", cache.JSON[T]))
	return experiment{name: name, title: title, rounds: 7, sides: sides}
}

func roundTrip[T any](codec cache.Codec[T], value T) figures {
	encoded := must(codec.Append(nil, value))
	back := must(codec.Decode(encoded))
	if !reflect.DeepEqual(value, back) {
		panic(fmt.Sprintf("%v came back as %v", value, back))
	}
	encode := func() { encoded = must(codec.Append(encoded[:0], value)) }
	decode := func() { back = must(codec.Decode(encoded)) }
	ns := func(f func()) float64 {
		return timed(func() int {
			for range 100 {
				f()
			}
			return 100
		})[0].Value
	}
	encoding, decoding := ns(encode), ns(decode)
	return figures{
		{"round trip, ns", encoding + decoding}, {"encode, ns", encoding}, {"decode, ns", decoding}, {"bytes", float64(len(encoded))},
		{"allocations to encode", testing.AllocsPerRun(100, encode)}, {"allocations to decode", testing.AllocsPerRun(100, decode)},
	}
}
