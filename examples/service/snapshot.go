package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/arena/arena/offheap/cache"
)

// label must change with the meaning of the keys or the values.
const label = "kv 1"

// magic starts every snapshot, of any version.
const magic = "\x89offheap\r\n\x1a\n"

// checkSnapshot refuses a path that the save at the end could not write, or must not replace. A snapshot
// that is cut short, damaged or under another label passes.
func checkSnapshot(path string) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return checkFolder(path)
	case err != nil:
		return fmt.Errorf("-snapshot: %w", err)
	case info.IsDir():
		return fmt.Errorf("-snapshot %q is a folder; name a file in it", path)
	case !info.Mode().IsRegular():
		return fmt.Errorf("-snapshot %q is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("-snapshot: %w", err)
	}
	defer file.Close()
	switch start, err := io.ReadAll(io.LimitReader(file, int64(len(magic)))); {
	case err != nil:
		return fmt.Errorf("-snapshot: %w", err)
	case !strings.HasPrefix(magic, string(start)):
		return fmt.Errorf("-snapshot %q is not a snapshot, and saving would overwrite it; name another file", path)
	}
	return checkFolder(path)
}

// checkFolder tries to make a file where a save would, which is beside the target of any symbolic link.
func checkFolder(path string) error {
	for { // it ends, or Stat would have reported a loop of links
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		if folder, _ := filepath.Split(path); !filepath.IsAbs(link) {
			link = folder + link
		}
		path = link
	}
	folder, _ := filepath.Split(path)
	file, err := os.CreateTemp(folder+".", "trial")
	if err != nil {
		return fmt.Errorf("the folder of -snapshot takes no new file: %w", err)
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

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
