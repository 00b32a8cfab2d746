package arena

import "github.com/arena/arena/internal/profile"

// A countdown leads to an ordinary arena's next sample. The fast paths know nothing of it: if the sample
// point is in the current block, the cursor's End is moved there, so the slow path gets that request.
type countdown struct {
	rate    int64   // at which it was drawn; with 0, nothing is hidden
	hidden  uintptr // bytes of the block past the cursor's End
	beyond  int     // bytes from the cursor's End to the sample point
	sampled bool    // the arena may have samples
}

// allocateCounting is the slow path while there is a profile rate, and just after.
func (a *Arena) allocateCounting(n, align int) (p uintptr, err error) {
	c := &a.countdown
	distance := int(a.cursor.End-a.cursor.Next) + c.beyond
	if rate := profile.Rate.Load(); rate != c.rate {
		c.rate, distance = rate, profile.Distance(rate)
	}
	a.cursor.End += c.hidden

	size, from := n, a.cursor.Next
	p, fits := a.bump(uintptr(n), uintptr(align))
	if fits {
		size = int(a.cursor.Next - from) // with its padding, as the fast paths count
	} else if p, err = a.blocks.AllocateSlow(&a.cursor, n, align); err != nil {
		size = 0
	}
	if distance -= size; distance < 0 {
		a.handle.Samples().Add(p, size)
		c.sampled, distance = true, profile.Distance(c.rate)
	}

	left := int(a.cursor.End - a.cursor.Next)
	c.hidden, c.beyond = uintptr(max(left-distance, 0)), max(distance-left, 0)
	a.cursor.End -= c.hidden
	return p, err
}

// dropSamples goes with emptying the cursor.
func (a *Arena) dropSamples() {
	if a.countdown.sampled || a.shards.Load() != nil {
		a.handle.Samples().Clear()
	}
	a.countdown = countdown{}
}
