// Package atomicfile replaces a file so that, whatever happens, its path holds the old contents or
// the new ones, whole. On Windows, a crash during the rename may leave no file.
//
// The new contents go to a temporary file beside it, which is synced and then renamed. Each writer
// has its own, and holds it in a way that the system undoes when the process dies. That is how the
// next writer tells leftovers, which it removes, from files that are still being written.
package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
)

// maxLinks is Linux's own limit on a chain of symbolic links.
const maxLinks = 40

// Replace makes path a file, with mode 0600, of what write writes. On Windows it gets its folder's
// permissions. The folder must exist. A symbolic link stays, and its target is replaced.
//
// The io.Writer is not buffered, is for one goroutine at a time, and fails once ctx has ended. After
// an error or a panic path is as it was, unless the error says that only the last sync failed. Of
// concurrent calls for one path, the last to finish wins.
func Replace(ctx context.Context, path string, write func(io.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	target, err := resolve(path)
	if err != nil {
		return err
	}
	dir, name := filepath.Split(target)
	folder, err := os.Open(dir + ".")
	if err != nil {
		return fmt.Errorf("the folder of %q: %w", target, err)
	}
	defer folder.Close()
	prefix := temporaryPrefix(name)
	sweep(folder, dir, prefix) // first, for leftovers may be what fills the disk

	file, err := createTemporary(dir + prefix)
	if err != nil {
		return err
	}
	renamed := false
	defer func() {
		_ = file.Close() // last, to hold it until it is renamed; Sync has reported what Close could
		if !renamed {
			_ = os.Remove(file.Name()) // or the next sweep does
		}
	}()
	if err := fill(ctx, file, write); err != nil {
		return err
	}
	if err := rename(file.Name(), target); err != nil {
		return err
	}
	renamed = true
	if err := syncRename(folder, file); err != nil {
		return fmt.Errorf("%q was replaced, but a power failure may undo that: %w", target, err)
	}
	return nil
}

// resolve follows symbolic links to a regular file, or to a name that is free. It cleans no path,
// for "link/.." is not ".".
func resolve(path string) (string, error) {
	// The system goes first, so that a link which it refuses to follow is not followed here.
	switch info, err := os.Stat(path); {
	case path == "":
		return "", fmt.Errorf("the path is empty: %w", fs.ErrInvalid)
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return "", err
	case info.IsDir():
		return "", fmt.Errorf("%q is a folder: %w", path, fs.ErrInvalid)
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%q is not a regular file: %w", path, fs.ErrInvalid)
	}
	for range maxLinks {
		link, err := os.Readlink(path)
		if err != nil {
			return path, nil //nolint:nilerr // it is not a link
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(link) {
			link = dir + link
		}
		path = link
	}
	return "", fmt.Errorf("%q is behind too many links: %w", path, fs.ErrInvalid)
}

func fill(ctx context.Context, file *os.File, write func(io.Writer) error) error {
	w := &writer{ctx: ctx, file: file}
	if err := write(w); err != nil {
		return err
	}
	if err := w.check(); err != nil {
		return err
	}
	if err := syncFile(file); err != nil {
		return err
	}
	return ctx.Err() // the sync may have taken long
}

// syncFile is a variable so that a test can see each sync, and fail it.
var syncFile = (*os.File).Sync

// A writer keeps its first error, so that a caller who drops it cannot commit a file with a gap.
type writer struct {
	ctx  context.Context
	file *os.File
	err  error
}

func (w *writer) check() error {
	if w.err == nil {
		w.err = w.ctx.Err()
	}
	return w.err
}

func (w *writer) Write(b []byte) (n int, err error) {
	if w.check() == nil {
		n, w.err = w.file.Write(b)
	}
	return n, w.err
}
