package atomicfile

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/testenv"
)

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

// oldFile makes a folder with one file in it.
func oldFile(t *testing.T) string {
	path := filepath.Join(testenv.TempDir(t), "cache")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o644))
	return path
}

// requireFile checks what path holds, and how many files its folder has.
func requireFile(t *testing.T, path, want string, files int) {
	t.Helper()
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, want, string(got))
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, entries, files)
}

// onSync calls hook in place of the nth sync, from 1.
func onSync(t *testing.T, hook func(n int, file *os.File) error) {
	original, n := syncFile, 0
	syncFile = func(file *os.File) error {
		n++
		return hook(n, file)
	}
	t.Cleanup(func() { syncFile = original })
}

func TestAFileIsCreatedAndReplaced(t *testing.T) {
	for _, name := range []string{"cache", "a b (1) [*]%s", strings.Repeat("n", 255), strings.Repeat("語", 85)} {
		if runtime.GOOS == "windows" {
			name = strings.NewReplacer("*", "", "語", "n").Replace(name)
		}
		t.Chdir(testenv.TempDir(t))
		for _, contents := range []string{"the first", "next", ""} {
			require.NoError(t, Replace(t.Context(), name, text(contents)))
			requireFile(t, name, contents, 1)
		}
	}
}

func TestAFileMayTakeSeveralLongWrites(t *testing.T) {
	path, piece := oldFile(t), strings.Repeat("abc", 8<<20/5)
	require.NoError(t, Replace(t.Context(), path, func(w io.Writer) error {
		return errors.Join(text(piece)(w), text(piece)(w), text("end")(w))
	}))
	requireFile(t, path, piece+piece+"end", 1)
}

func TestTheFileIsSyncedBeforeTheRenameAndTheFolderAfter(t *testing.T) {
	path, syncs := oldFile(t), 0
	onSync(t, func(n int, file *os.File) error {
		info, err := file.Stat()
		require.NoError(t, err)
		if syncs = n; n == 1 {
			assert.EqualValues(t, len("newer"), info.Size())
			requireFile(t, path, "old", 2)
		} else {
			assert.Equal(t, runtime.GOOS != "windows", info.IsDir())
			requireFile(t, path, "newer", 1)
		}
		return file.Sync()
	})
	require.NoError(t, Replace(t.Context(), path, text("newer")))
	assert.Equal(t, 2, syncs)
}

func TestAFailureLeavesTheOldFileAndNoOther(t *testing.T) {
	path, broken := oldFile(t), errors.New("broken")
	after := func(ctx context.Context, then func(io.Writer) error) error {
		return Replace(ctx, path, func(w io.Writer) error { return errors.Join(text("new")(w), then(w)) })
	}
	require.ErrorIs(t, after(t.Context(), func(io.Writer) error { return broken }), broken)
	requireFile(t, path, "old", 1)

	require.PanicsWithValue(t, "boom", func() { _ = after(t.Context(), func(io.Writer) error { panic("boom") }) })
	requireFile(t, path, "old", 1)

	ctx, cancel := context.WithCancel(t.Context())
	require.ErrorIs(t, after(ctx, func(w io.Writer) error {
		cancel()
		assert.ErrorIs(t, text("more")(w), context.Canceled)
		return nil
	}), context.Canceled)
	require.ErrorIs(t, Replace(ctx, path, nil), context.Canceled)
	requireFile(t, path, "old", 1)

	ctx, cancel = context.WithCancel(t.Context())
	defer cancel()
	onSync(t, func(int, *os.File) error { cancel(); return nil })
	require.ErrorIs(t, Replace(ctx, path, text("new")), context.Canceled)
	onSync(t, func(int, *os.File) error { return broken })
	require.ErrorIs(t, Replace(t.Context(), path, text("new")), broken)
	requireFile(t, path, "old", 1)

	onSync(t, func(n int, _ *os.File) error { return []error{1: nil, 2: broken}[n] })
	require.ErrorContains(t, Replace(t.Context(), path, text("new")), "was replaced, but")
	requireFile(t, path, "new", 1)
}

func TestABadPathIsRefusedBeforeAnythingIsWritten(t *testing.T) {
	path := oldFile(t)
	dir := filepath.Dir(path)
	require.ErrorContains(t, Replace(t.Context(), dir, nil), "is a folder")
	require.ErrorContains(t, Replace(t.Context(), "", nil), "empty")
	for _, missing := range []string{"/missing/cache", "/missing/"} {
		err := Replace(t.Context(), dir+missing, nil)
		require.ErrorIs(t, err, fs.ErrNotExist)
		require.ErrorContains(t, err, "the folder of")
	}
	requireFile(t, path, "old", 1)
}

const childVariable = "ATOMICFILE_TEST_PATH"

// child is the current test in a new process, which finds path in childVariable.
func child(t *testing.T, path string, env ...string) *exec.Cmd {
	command := append(strings.Fields(os.Getenv("OFFHEAP_TEST_EXEC")), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Env = append(append(os.Environ(), childVariable+"="+path, "GORACE=atexit_sleep_ms=0"), env...)
	return cmd
}

func TestAKilledWritersFileIsSweptButNotWhileItLives(t *testing.T) {
	if path := os.Getenv(childVariable); path != "" {
		reach := func(step int) error {
			if fmt.Sprint(step) == os.Getenv("STEP") {
				fmt.Println("stopped")
				_, _ = io.ReadAll(os.Stdin)
			}
			return nil
		}
		onSync(t, func(n int, _ *os.File) error { return reach(n) })
		require.NoError(t, Replace(t.Context(), path, func(w io.Writer) error {
			return errors.Join(text("chi")(w), reach(0), text("ld")(w))
		}))
		return
	}
	path := oldFile(t)
	bystander := filepath.Join(filepath.Dir(path), temporaryPrefix("cache")+"notes"+temporarySuffix)
	require.NoError(t, os.WriteFile(bystander, nil, 0o600))
	for step := range 3 { // in the write, before the rename, and after it
		cmd := child(t, path, fmt.Sprint("STEP=", step))
		_, err := cmd.StdinPipe()
		require.NoError(t, err)
		out, err := cmd.StdoutPipe()
		require.NoError(t, errors.Join(err, cmd.Start()))
		line, err := bufio.NewReader(out).ReadString('\n')
		require.NoError(t, err)
		require.Equal(t, "stopped\n", line)
		want, files := "child", 2
		if step < 2 {
			want, files = "parent", 3
			require.NoError(t, Replace(t.Context(), path, text(want)))
		}
		require.NoError(t, cmd.Process.Kill())
		require.Error(t, cmd.Wait())
		requireFile(t, path, want, files)
	}
}

func TestConcurrentWritersAllSucceedAndNeverMix(t *testing.T) {
	path := oldFile(t)
	original := syncFile
	syncFile = func(*os.File) error { return nil } // for many more rounds in the time
	defer func() { syncFile = original }()
	var wg sync.WaitGroup
	for _, letter := range "abcd" {
		wg.Add(1)
		go func() {
			defer wg.Done()
			piece := text(strings.Repeat(string(letter), 100))
			for range 50 {
				assert.NoError(t, Replace(t.Context(), path, func(w io.Writer) error { return errors.Join(piece(w), piece(w)) }))
				if got, err := os.ReadFile(path); runtime.GOOS != "windows" || err == nil { // there, a rename shuts readers out
					assert.Regexp(t, "^(a{200}|b{200}|c{200}|d{200})$", string(got))
				}
			}
		}()
	}
	wg.Wait()
	require.NoError(t, Replace(t.Context(), path, text("last")))
	requireFile(t, path, "last", 1)
}
