package offheap

import (
	"fmt"

	"github.com/arena/arena/internal/front"
	"github.com/arena/arena/internal/registry"
)

// freeStore is what a Heap and a Pool have in common. In their zero values, front is nil.
type freeStore struct {
	front  *front.Front
	handle registry.Handle
}

func (s *freeStore) checkOpen() error {
	if s.front == nil || s.front.Closed() {
		return ErrClosed
	}
	return nil
}

// free frees the object at address, unless the caller says that it is an empty one.
func (s *freeStore) free(address uintptr, empty bool) error {
	var err error
	if empty || s.front == nil {
		err = s.checkOpen()
	} else {
		err = s.front.Free(address)
	}
	if err != nil {
		return s.refuseFree(address, err)
	}
	return nil
}

func (s *freeStore) refuseFree(address uintptr, cause error) error {
	return s.handle.Refuse(fmt.Sprintf("free %#x", address), cause)
}

func (s *freeStore) stats(kind string) Stats { return Stats(registry.Read[Size](&s.handle, kind)) }

func (s *freeStore) trim() {
	if s.front != nil {
		s.front.Trim()
	}
}

func (s *freeStore) close() error {
	if s.front != nil {
		s.handle.Close()
		s.front.Close()
	}
	return nil
}
