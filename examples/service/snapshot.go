package main

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"

	"github.com/arena/arena/offheap/cache"
)

// label must change with the meaning of the keys or the values.
const label = "kv 1"

// warmUp loads the snapshot. One that is missing or bad only makes the start cold.
func warmUp(ctx context.Context, c *cache.Cache, path string, log *slog.Logger) {
	switch n, err := c.LoadFile(ctx, path, label); {
	case err == nil:
		log.Info("starting warm", "entries", n)
	case ctx.Err() != nil: // the service is stopping
	case errors.Is(err, fs.ErrNotExist):
		log.Info("starting cold: there is no snapshot yet")
	default:
		c.Clear()
		log.Warn("starting cold", "error", err)
	}
}

func save(ctx context.Context, c *cache.Cache, path string, log *slog.Logger) error {
	n, err := c.SaveFile(ctx, path, label)
	if err == nil {
		log.Info("saved", "entries", n)
	}
	return err
}
