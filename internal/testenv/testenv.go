// Package testenv is what the tests of several packages share.
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

// ChildVariable is the environment variable behind Child.
const ChildVariable = "OFFHEAP_TEST_CHILD"

// Race reports whether this is a build with -race.
const Race = mem.Race

// emulator is the command that runs this binary, when the machine cannot do so itself.
var emulator = os.Getenv("OFFHEAP_TEST_EXEC")

// Child returns the argument that Spawn gave this process, or "" in the test's own process.
func Child() string { return os.Getenv(ChildVariable) }

// Spawn runs the current test again in a new process, in which Child returns argument and the
// collector has its default settings.
func Spawn(t *testing.T, argument string) (output string, err error) {
	t.Helper()
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	command := append(strings.Fields(emulator), os.Args[0], "-test.v", "-test.run="+pattern)
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Env = append(os.Environ(), ChildVariable+"="+argument, "GORACE=atexit_sleep_ms=0", "GOGC=", "GOMEMLIMIT=off")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// MustSpawn is Spawn for a child that must run the test and pass.
func MustSpawn(t *testing.T, argument string) string {
	t.Helper()
	output, err := Spawn(t, argument)
	require.NoError(t, err, output)
	require.Contains(t, output, "--- PASS: "+t.Name())
	return output
}

// Alone moves the current test to a fresh process. It returns true there, and false in the parent
// once the child has passed.
func Alone(t *testing.T) bool {
	t.Helper()
	if Child() != "" {
		return true
	}
	t.Log(MustSpawn(t, "alone"))
	return false
}

// Measuring is Alone for a test of process memory.
func Measuring(t *testing.T) bool {
	t.Helper()
	SkipUnlessMeasurable(t)
	return Alone(t)
}

// SkipUnlessMeasurable skips a test where figures of process memory mean nothing.
func SkipUnlessMeasurable(t *testing.T) {
	t.Helper()
	SkipIfInstrumented(t)
	if _, err := sys.ReadMemory(); err != nil || emulator != "" {
		t.Skip("this process's memory cannot be measured here")
	}
}

// SkipIfInstrumented skips a test whose figures a sanitizer would change.
func SkipIfInstrumented(t *testing.T) {
	t.Helper()
	if Race || core.ASan {
		t.Skip("sanitizers use memory and allocate on their own")
	}
}

// Scale shrinks a count of repetitions where each one is slow.
func Scale(n int) int {
	if Race || core.ASan || emulator != "" || testing.Short() {
		return max(n/8, 1)
	}
	return n
}

// Memory reads the process's memory.
func Memory(tb testing.TB) sys.Memory {
	tb.Helper()
	reading, err := sys.ReadMemory()
	require.NoError(tb, err)
	return reading
}

// Allocated counts the bytes that f takes from the Go heap.
func Allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// Must returns a value whose error must be nil. It may be called from any goroutine.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Fill sets every byte of b.
func Fill(b []byte, value byte) {
	if len(b) > 0 {
		b[0] = value
		for n := 1; n < len(b); n *= 2 {
			copy(b[n:], b[:n])
		}
	}
}

// Filled reports whether every byte of b is value.
func Filled(b []byte, value byte) bool {
	return len(b) == 0 || b[0] == value && bytes.Equal(b[1:], b[:len(b)-1])
}

// Parallel runs n workers and waits for them.
func Parallel(n int, work func(worker int)) {
	var wg sync.WaitGroup
	for worker := range n {
		wg.Add(1)
		go func() {
			defer wg.Done()
			work(worker)
		}()
	}
	wg.Wait()
}

// Repeat calls step in the background, at least once, until stop is called.
func Repeat(step func(i int)) (stop func()) {
	var stopping atomic.Bool
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for i := 0; i == 0 || !stopping.Load(); i++ {
			step(i)
		}
	}()
	return func() {
		stopping.Store(true)
		<-stopped
	}
}

// Err drops the value of a call that is expected to fail.
func Err[T any](_ T, err error) error { return err }

// stuckAfter only keeps a failure from hanging. It is far more than any call takes, even under a sanitizer on
// a busy machine.
const stuckAfter = 5 * time.Minute

// Await polls until done returns true.
func Await(t *testing.T, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(stuckAfter); !done(); time.Sleep(time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "it never came to pass")
	}
}

// Start runs f in the background. If it hangs, wait ends the process.
func Start(f func()) (wait func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	return func() {
		select {
		case <-done:
		case <-time.After(stuckAfter):
			debug.SetTraceback("all")
			panic("a call is stuck") // which shows where
		}
	}
}

// Finishes runs f, and ends the process if it hangs.
func Finishes(f func()) { Start(f)() }
