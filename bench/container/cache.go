// Package container sizes a budget from a container's limit, as docs/production.md shows.
package container

import (
	"log/slog"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// NewCache sets the budget and makes a cache that fits it. Call it as NewCache(memlimit.FromCgroup).
func NewCache(containerLimit memlimit.Provider) (*cache.Cache, error) {
	limit, err := containerLimit()
	if err != nil { // as when there is no container, or it has no limit
		slog.Warn("assuming 1 GiB of memory", "cause", err)
		limit = 1 << 30
	}
	budget := offheap.Size(limit / 10 * 9)
	offheap.SetMemoryLimit(budget)
	return cache.New(cache.Options{Name: "users", MaxBytes: budget / 4 * 3})
}
