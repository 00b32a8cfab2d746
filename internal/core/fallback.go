//go:build !cgo || !unix || offheap_fallback

package core

import (
	"github.com/arena/arena/internal/core/fallback"
	"github.com/arena/arena/internal/core/fallback/vm"
)

// This is not the C core, which alone tells AddressSanitizer of its memory.
const (
	Cgo  = false
	ASan = false
)

// The fallback's types, and its system layer's requests that tests can make fail.
//
//nolint:revive // each has its comment there
type (
	Arena      = fallback.Arena
	Central    = fallback.Central
	Slot       = fallback.Slot
	Span       = fallback.Span
	Raw        = fallback.Raw
	SystemCall = vm.Call
)

// The requests.
const (
	Map     = vm.MapCall
	Release = vm.ReleaseCall
	Discard = vm.DiscardCall
	Remap   = vm.RemapCall
)

// The fallback's functions. None is on a fast path.
var (
	NewArena   = fallback.NewArena
	NewHeap    = fallback.NewHeap
	NewPool    = fallback.NewPool
	NewRaw     = fallback.NewRaw
	ClassSize  = fallback.ClassSize
	Totals     = fallback.Totals
	Trim       = fallback.Trim
	CheckPages = fallback.CheckPages
)

// Expose does nothing.
func Expose(uintptr, int, int) {}

// TrimReserves does nothing: no heap has a reserve.
func TrimReserves() {}

func forbidHugePages() { vm.ForbidHugePages() }
