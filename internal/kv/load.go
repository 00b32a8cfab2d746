package kv

import (
	"errors"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/snapshot"
)

// LoadFile calls load with the file at path.
func LoadFile(path string, load func(io.Reader) (int, error)) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return load(file)
}

// LookAhead is how many of a Load's keys start loading together: about what a core keeps in flight.
const LookAhead = 32

// CompletesSample reports whether a block takes a Load to the point where it has seen enough entries to believe the
// header's count, and to call SplitPages. That is a 128th of them.
func CompletesSample(seenBefore, inBlock int, expected float64) bool {
	sample := max(expected/128, 64_000)
	return float64(seenBefore) < sample && sample <= float64(seenBefore+inBlock)
}

// maxHelpers is about as many storing goroutines as one reader can keep busy. With more helpers than there are
// other processors, a Load is slower.
const maxHelpers = 3

// ReadBlocks reads a snapshot to its end, or to the first error, and has each block stored. It hands blocks to helper
// goroutines, and waits for them. It stores a block itself when they are busy, or if the block has a long entry, so
// that there is room for only one of those. A helper's panic, which may be in a user's codec, goes on in the caller.
func ReadBlocks(r *snapshot.Reader, interrupted func() error, store func(*snapshot.Block) error) (err error) {
	helpers := min(runtime.GOMAXPROCS(0)-1, maxHelpers)
	blocks := helpers + min(helpers, 1)*2 // two wait, so that no helper runs dry while this goroutine stores
	full, empty := make(chan *snapshot.Block, blocks), make(chan *snapshot.Block, blocks)
	for range blocks {
		empty <- new(snapshot.Block)
	}
	var running sync.WaitGroup
	var failure atomic.Pointer[error] // the helpers' first
	var panicked atomic.Pointer[any]
	defer func() {
		close(full)
		if running.Wait(); panicked.Load() != nil {
			panic(*panicked.Load())
		} else if failure.Load() != nil {
			err = *failure.Load()
		}
	}()
	help := func(block *snapshot.Block) {
		err := errors.New("a helper has not returned")
		defer func() {
			if value := recover(); value != nil {
				panicked.Store(&value)
			}
			if err != nil {
				failure.CompareAndSwap(nil, &err)
			}
			empty <- block
		}()
		err = store(block)
	}
	for range helpers {
		running.Add(1)
		go func() {
			defer running.Done()
			for block := range full {
				help(block)
			}
		}()
	}

	for block := new(snapshot.Block); err == nil && failure.Load() == nil; {
		if err = interrupted(); err == nil {
			err = r.Read(block)
		}
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case block.Long() || len(empty) == 0:
			err = store(block)
		default:
			next := <-empty
			block.MoveTo(next)
			full <- next
		}
	}
	return err
}
