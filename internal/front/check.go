package front

import (
	"fmt"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
)

// Check validates all three tiers. No allocator may be running.
func (f *Front) Check() error {
	if err := f.checkLists(); err != nil {
		return err
	}
	live, err := f.central.Check()
	if err != nil {
		return err
	}
	if inUse := f.Usage().InUse; inUse != live {
		return fmt.Errorf("%d bytes are in use, but the live objects have %d", inUse, live)
	}
	return core.CheckPages()
}

func (f *Front) checkLists() error {
	listed := map[core.Slot]bool{}
	for class, l := range f.table.Load().lists {
		for _, slot := range l.slots[:l.n] {
			span, ok := f.central.Find(slot.Address())
			if !ok || span.Class() != class {
				return fmt.Errorf("a list of class %d has %#x, which is of another", class, slot.Address())
			}
			if found, ok := span.SlotAt(slot.Address()); !ok || found != slot || span.State(slot) != mem.Free || listed[slot] {
				return fmt.Errorf("a list of class %d has %#x, which is no slot, live, or listed twice", class, slot.Address())
			}
			listed[slot] = true
		}
	}
	return nil
}
