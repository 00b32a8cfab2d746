package main

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type running struct {
	t    *testing.T
	url  string
	stop context.CancelFunc

	mu  sync.Mutex
	log strings.Builder
}

func (r *running) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(b)
}

func (r *running) awaitLog(pattern string) (match []string) {
	require.Eventually(r.t, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		match = regexp.MustCompile(pattern).FindStringSubmatch(r.log.String())
		return match != nil
	}, time.Minute, time.Millisecond)
	return match
}

func start(t *testing.T, args ...string) *running {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	r, done := &running{t: t, stop: stop}, make(chan error)
	go func() { done <- run(ctx, append(args, "-port", "0"), r) }()
	t.Cleanup(func() {
		http.DefaultClient.CloseIdleConnections()
		require.NoError(t, <-done)
		assert.Empty(t, offheap.Allocators())
	})
	r.url = "http://" + r.awaitLog(`address=(127.0.0.1:\d+)`)[1]
	return r
}

func (r *running) do(method, path string, body io.Reader) string {
	request := must(http.NewRequest(method, r.url+path, body))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	return fmt.Sprintf("%d %s", response.StatusCode, must(io.ReadAll(response.Body)))
}

func TestKeysAndValuesOverHTTP(t *testing.T) {
	r := start(t, "-cache", "8 MiB", "-max-body", "100kB", "-budget", "1Gi", "-stats-every", "5ms")
	var clients sync.WaitGroup
	for worker := range 8 {
		clients.Add(1)
		go func() {
			defer clients.Done()
			path, value := fmt.Sprintf("/kv/a/b%%00%d", worker), strings.Repeat(fmt.Sprint(worker), worker*14_000)
			assert.Equal(t, "204 ", r.do("PUT", path, strings.NewReader(value)))
			assert.Equal(t, "200 "+value, r.do("GET", path, nil))
			assert.Equal(t, "204 ", r.do("DELETE", path, nil))
			assert.Equal(t, "404 no such key\n", r.do("GET", path, nil))
		}()
	}
	clients.Wait()

	tooLong := strings.Repeat("x", 100_001)
	for _, body := range []io.Reader{strings.NewReader(tooLong), io.MultiReader(strings.NewReader(tooLong))} { // the second is chunked
		assert.Equal(t, "413 limit reached: a body may have 98 KiB\n", r.do("PUT", "/kv/k", body))
	}

	var vars struct{ Offheap struct{ Cache cache.Stats } }
	require.NoError(t, json.Unmarshal([]byte(r.do("GET", "/debug/vars", nil)[4:]), &vars))
	assert.Equal(t, 8*offheap.MiB, vars.Offheap.Cache.Limit)
	assert.EqualValues(t, 8, vars.Offheap.Cache.Hits)
	r.awaitLog(`cache.limit="8.0 MiB" cache.entries=0 cache.hit_ratio=50.0%`)

	assert.Equal(t, "204 ", r.do("PUT", "/kv/k?ttl=1ms", nil))
	time.Sleep(2 * time.Millisecond)
	assert.Equal(t, "404 no such key\n", r.do("GET", "/kv/k", nil))
}

func TestKeysAreNotTidiedAsPaths(t *testing.T) {
	r := start(t)
	keys := []string{"", "/", "a", "a/", "a/b", "a//b", "/a", "a/./b", "a/../b", "b", ".", "..", "../debug/vars", "%25", "a%20b", "a+b"}
	for _, key := range keys {
		assert.Equal(t, "204 ", r.do("PUT", "/kv/"+key, strings.NewReader(key)), key)
	}
	assert.Equal(t, "200 a//b", r.do("GET", "/kv/a%2F%2Fb", nil))
	for _, key := range keys {
		assert.Equal(t, "200 "+key, r.do("GET", "/kv/"+key, nil))
		assert.Equal(t, "204 ", r.do("DELETE", "/kv/"+key, nil), key)
	}
}

func TestAValueThatCouldNotBeStoredLeavesNoOlderOne(t *testing.T) {
	r := start(t, "-cache", "1MiB", "-max-body", "200kB")
	for _, body := range []io.Reader{
		strings.NewReader(strings.Repeat("x", 200_001)),
		io.MultiReader(strings.NewReader(strings.Repeat("x", 200_001))), // chunked
		strings.NewReader(strings.Repeat("x", 150_000)),                 // too long for the cache
	} {
		require.Equal(t, "204 ", r.do("PUT", "/kv/k", strings.NewReader("old")))
		assert.Contains(t, r.do("PUT", "/kv/k", body), "413 ")
		assert.Equal(t, "404 no such key\n", r.do("GET", "/kv/k", nil))
	}
}

func TestAPutWithAnUnclearQueryIsRefusedAndLeavesNoOlderValue(t *testing.T) {
	r := start(t)
	for query, cause := range map[string]string{
		"ttl=5": `ttl "5" is not a positive duration`, "ttl": `ttl "" is not`, "ttl=-1s": `ttl "-1s" is not`,
		"ttl=1s;x=1": "the query is malformed: invalid semicolon", "ttl=1s%": "the query is malformed", "ttl=1h&ttl=1s": "give ttl once",
		"tll=1s": `unknown parameter "tll"; only a PUT takes one, in the form ?ttl=30s`, "TTL=1s": `unknown parameter "TTL"`,
		"ttl%3D1s": `unknown parameter "ttl=1s"`, "%20ttl=1s": `unknown parameter " ttl"`, "x=1?ttl=1s": `unknown parameter "x"`,
		"ttl=1s&expires=5": `unknown parameter "expires"`, "=1s": `unknown parameter ""`, "a%0Ab": `unknown parameter "a\nb"`,
	} {
		require.Equal(t, "204 ", r.do("PUT", "/kv/k", strings.NewReader("old")))
		assert.Contains(t, r.do("PUT", "/kv/k?"+query, strings.NewReader("new")), "400 "+cause)
		assert.Equal(t, "404 no such key\n", r.do("GET", "/kv/k", nil), query)
	}
}

func TestGetAndDeleteTakeNoParameter(t *testing.T) {
	r := start(t)
	require.Equal(t, "204 ", r.do("PUT", "/kv/k?", strings.NewReader("value")))
	for _, method := range []string{"GET", "DELETE"} {
		assert.Contains(t, r.do(method, "/kv/k?ttl=1s", nil), `400 unknown parameter "ttl"`)
	}
	assert.Equal(t, "200 value", r.do("GET", "/kv/k", nil))
}

func TestTheProfileShowsTheCache(t *testing.T) {
	r := start(t)
	require.Equal(t, "204 ", r.do("PUT", "/kv/k", strings.NewReader("value")))
	body, ok := strings.CutPrefix(r.do("GET", "/debug/pprof/offheap", nil), "200 ")
	require.True(t, ok, body)
	profile := string(must(io.ReadAll(must(gzip.NewReader(strings.NewReader(body))))))
	_, thisFile, _, _ := runtime.Caller(0)
	assert.Contains(t, profile, strings.Replace(thisFile, "main_test.go", "main.go", 1))
	assert.Contains(t, profile, "cache")
}

func TestShutdownLetsARequestFinish(t *testing.T) {
	r := start(t)
	body, upload := io.Pipe()
	answer := make(chan string)
	go func() { answer <- r.do("PUT", "/kv/slow", body) }()
	must(io.WriteString(upload, "half"))
	require.Eventually(t, func() bool { return len(offheap.Allocators()) == 2 }, time.Minute, time.Millisecond)
	r.stop()
	r.awaitLog("shutting down")
	require.NoError(t, upload.Close())
	assert.Equal(t, "204 ", <-answer)
}

func TestBadFlagsNameTheCause(t *testing.T) {
	for cause, args := range map[string][]string{
		"ambiguous": {"-cache", "1,5 GB"}, "from 1 MiB": {"-cache", "512"}, `"MiB"`: {"-cache", "512", "MiB"},
		"leaves nothing": {"-budget", "100MiB"}, "positive": {"-stats-every", "0"},
	} {
		assert.ErrorContains(t, run(t.Context(), args, io.Discard), cause)
	}
}
