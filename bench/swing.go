package main

import (
	"bytes"
	"fmt"

	"github.com/arena/arena/offheap"
)

// swingExperiments are the heap's workloads whose memory comes and goes.
func swingExperiments() (all []experiment) {
	for _, size := range []offheap.Size{2 * offheap.KiB, offheap.MiB, 8 * offheap.MiB} {
		for _, batch := range []offheap.Size{30 * offheap.MiB, 200 * offheap.MiB} {
			all = append(all, experiment{
				name:   fmt.Sprintf("heap/swing/%dk/%dm", size/offheap.KiB, batch/offheap.MiB),
				title:  fmt.Sprintf("allocate %v in objects of about %v, write them, free them all", batch, size),
				rounds: 3,
				sides: mallocSides(func(h heap) figures {
					return perMiBOf(nsPerOp(1, func(int) func() int { return swing(h, int(size), int(batch)) }))
				}),
			})
		}
	}
	return append(all, experiment{name: "heap/grow", title: "grow a buffer by half at a time to 100 MiB, writing the new part", rounds: 3,
		sides: mallocSides(func(h heap) figures {
			return perMiBOf(nsPerOp(1, func(int) func() int { return warmed(func() int { return grow(h, 100*miB) }) }))
		})})
}

func perMiBOf(nsPerByte float64) figures { return figures{{"µs per MiB", nsPerByte * miB / 1000}} }

// warmed runs a worker a few times first, for one whose rounds are as long as a sample.
func warmed(worker func() int) func() int {
	for range 3 {
		worker()
	}
	return worker
}

// swing returns a worker that counts bytes. Sizes are from half of size to one and a half times it.
func swing(h heap, size, batch int) func() int {
	var objects [][]byte
	r := &random{}
	return warmed(func() (total int) {
		for total < batch {
			b := must(h.Allocate(size/2 + r.below(size)))
			write(b)
			objects, total = append(objects, b), total+len(b)
		}
		for _, b := range objects {
			check(h.Free(b))
		}
		clear(objects)
		objects = objects[:0]
		return total
	})
}

func grow(h heap, final int) int {
	b := must(h.Allocate(64))
	for len(b) < final {
		old := len(b)
		b = reallocate(h, b, min(old+old/2, final))
		write(b[old:])
	}
	check(h.Free(b))
	return final
}

// reallocate uses the heap's own way if it has one, and otherwise allocates and copies.
func reallocate(h allocator, b []byte, n int) []byte {
	if h, ok := h.(interface {
		Reallocate(b []byte, n int) ([]byte, error)
	}); ok {
		return must(h.Reallocate(b, n))
	}
	moved := must(h.Allocate(n))
	copy(moved, b)
	check(h.Free(b))
	return moved
}

var ones = bytes.Repeat([]byte{1}, 16<<10)

// write sets every byte, as a read from a file or a socket would.
func write(b []byte) {
	for len(b) > 0 {
		b = b[copy(b, ones):]
	}
}
