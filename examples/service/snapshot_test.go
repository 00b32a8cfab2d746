package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each subtest is one life of the service, which stops when the subtest ends.
func TestARestartIsWarmUnlessTheSnapshotIsBad(t *testing.T) {
	path := filepath.Join(tempDir(t), "kv.snapshot")
	t.Run("first", func(t *testing.T) {
		r := start(t, "-snapshot", path)
		r.awaitLog("INFO.*no snapshot yet")
		assert.Equal(t, "204 ", r.do("PUT", "/kv/hello?ttl=1h", strings.NewReader("world")))
	})
	t.Run("stopped while it loads", func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		stop()
		require.NoError(t, run(ctx, []string{"-port", "0", "-snapshot", path}, io.Discard))
	})
	t.Run("warm", func(t *testing.T) {
		assert.Equal(t, "200 world", start(t, "-snapshot", path).do("GET", "/kv/hello", nil))
	})
	require.NoError(t, os.Truncate(path, must(os.Stat(path)).Size()-1))
	t.Run("cold", func(t *testing.T) {
		r := start(t, "-snapshot", path)
		r.awaitLog("WARN.*starting cold.*cut short")
		assert.Equal(t, "404 no such key\n", r.do("GET", "/kv/hello", nil))
	})
}

func TestASnapshotPathThatMustNotBeWrittenIsRefusedAtTheStart(t *testing.T) {
	folder := tempDir(t)
	notes := filepath.Join(folder, "notes.txt")
	require.NoError(t, os.WriteFile(notes, []byte("hi"), 0o600))
	ctx, stop := context.WithCancel(t.Context())
	stop() // so that a run that is not refused ends
	for path, cause := range map[string]string{
		notes:                               "is not a snapshot",
		folder:                              "is a folder",
		os.DevNull:                          "is not a regular file",
		filepath.Join(folder, "none", "kv"): "the folder of -snapshot",
	} {
		require.ErrorContains(t, run(ctx, []string{"-port", "0", "-snapshot", path}, io.Discard), cause)
	}
	if link := filepath.Join(tempDir(t), "link"); runtime.GOOS != "windows" {
		require.NoError(t, os.Symlink("none/kv", link))
		require.ErrorContains(t, run(ctx, []string{"-port", "0", "-snapshot", link}, io.Discard), "the folder of -snapshot")
	}
	assert.Len(t, must(os.ReadDir(folder)), 1)
	assert.Equal(t, "hi", string(must(os.ReadFile(notes))))

	require.NoError(t, os.Truncate(notes, 0)) // as mktemp leaves it
	start(t, "-snapshot", notes).awaitLog("starting cold.*empty")
}

// tempDir is t.TempDir, whose cleanup would fail the test under Wine 8.
func tempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "service") //nolint:usetesting // see above
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
