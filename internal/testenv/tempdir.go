package testenv

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TempDir is t.TempDir, whose cleanup fails under Wine 8 for lack of a call that os.RemoveAll uses.
func TempDir(tb testing.TB) string {
	tb.Helper()
	dir, err := os.MkdirTemp("", "offheap") //nolint:usetesting // see above
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, removeTree(dir)) })
	return dir
}

func removeTree(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		remove := os.Remove
		if entry.IsDir() {
			remove = removeTree
		}
		err = errors.Join(err, remove(filepath.Join(dir, entry.Name())))
	}
	return errors.Join(err, os.Remove(dir))
}
