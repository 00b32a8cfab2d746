package main

import (
	"errors"
	"expvar"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

type service struct {
	cache   *cache.Cache
	maxBody offheap.Size
}

func (s *service) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /kv/{key...}", orError(s.get))
	mux.Handle("PUT /kv/{key...}", orError(s.put))
	mux.Handle("DELETE /kv/{key...}", orError(s.delete))
	mux.Handle("GET /debug/vars", expvar.Handler())
	mux.HandleFunc("GET /debug/pprof/offheap", serveProfile)
	return literalKeys(mux)
}

// literalKeys escapes the slashes and dots of a key. The mux would take a//b and a/../b for untidy paths,
// and redirect them to other keys.
func literalKeys(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if key, ok := strings.CutPrefix(r.URL.Path, "/kv/"); ok {
			r.URL.RawPath = "/kv/" + strings.ReplaceAll(url.PathEscape(key), ".", "%2E")
		}
		next.ServeHTTP(w, r)
	}
}

// serveProfile answers go tool pprof with where the off-heap memory in use was allocated.
func serveProfile(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/octet-stream")
	_ = offheap.WriteProfile(w) // it fails only if the client has gone
}

// orError answers with a handler's error, if it has one.
func orError(handle func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := handle(w, r); err != nil {
			http.Error(w, err.Error(), statusOf(err))
		}
	}
}

var errNoKey = errors.New("no such key")

func statusOf(err error) int {
	switch {
	case errors.Is(err, errNoKey):
		return http.StatusNotFound
	case errors.Is(err, offheap.ErrLimit):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, offheap.ErrNoMemory), errors.Is(err, offheap.ErrClosed):
		return http.StatusServiceUnavailable
	default:
		return http.StatusBadRequest
	}
}

// usualValue is room for most values. Get moves a longer one to the Go heap, as append would.
const usualValue = 8 << 10

func (s *service) get(w http.ResponseWriter, r *http.Request) error {
	if _, err := parseQuery(r); err != nil {
		return err
	}
	a, err := arena.NewArena(arena.Options{Name: "request"})
	if err != nil {
		return err
	}
	defer a.Close()
	buffer, err := a.Allocate(usualValue)
	if err != nil {
		return err
	}
	value, ok := s.cache.Get(buffer[:0], []byte(r.PathValue("key")))
	if !ok {
		return errNoKey
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Length", strconv.Itoa(len(value)))
	_, _ = w.Write(value) // an io.Writer keeps no slice; if it fails, the client has gone
	return nil
}

// put drops the key's older value whenever it refuses a request, as the cache's Set does. The client has a newer one.
func (s *service) put(w http.ResponseWriter, r *http.Request) error {
	key := []byte(r.PathValue("key"))
	if err := s.store(key, r); err != nil {
		s.cache.Delete(key)
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// parseQuery refuses any parameter but those that are known, and any that is given twice. If it ignored a mistyped ttl,
// the entry would quietly never expire.
func parseQuery(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, fmt.Errorf("the query is malformed: %w", err)
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("unknown parameter %q; only a PUT takes one, in the form ?ttl=30s", name)
		}
		if len(values) > 1 {
			return nil, fmt.Errorf("give %s once", name)
		}
	}
	return query, nil
}

// parseTTL gives 0 for a request without a ttl.
func parseTTL(r *http.Request) (time.Duration, error) {
	query, err := parseQuery(r, "ttl")
	if err != nil || !query.Has("ttl") {
		return 0, err
	}
	ttl, err := time.ParseDuration(query.Get("ttl"))
	if err != nil || ttl <= 0 {
		return 0, fmt.Errorf("ttl %q is not a positive duration, such as 30s, 5m or 24h", query.Get("ttl"))
	}
	return ttl, nil
}

func (s *service) store(key []byte, r *http.Request) error {
	ttl, err := parseTTL(r)
	if err != nil {
		return err
	}
	a, err := arena.NewArena(arena.Options{Name: "request"})
	if err != nil {
		return err
	}
	defer a.Close() // which releases all the request's buffers
	body, err := s.readBody(r, a)
	switch {
	case err != nil:
		return err
	case ttl > 0:
		return s.cache.SetWithTTL(key, body, ttl)
	default:
		return s.cache.Set(key, body)
	}
}

// readBody takes memory as the bytes arrive, not as the client's Content-Length announces them.
func (s *service) readBody(r *http.Request, a *arena.Arena) (body []byte, err error) {
	tooLarge := func() error { return fmt.Errorf("%w: a body may have %v", offheap.ErrLimit, s.maxBody) }
	if offheap.Size(r.ContentLength) > s.maxBody {
		return nil, tooLarge()
	}
	chunk, err := a.Allocate(4 << 10)
	for err == nil {
		n, readErr := r.Body.Read(chunk)
		if offheap.Size(len(body)+n) > s.maxBody {
			return nil, tooLarge()
		}
		if body, err = arena.Append(a, body, chunk[:n]...); err == nil {
			err = readErr
		}
	}
	if errors.Is(err, io.EOF) {
		return body, nil
	}
	return nil, err
}

func (s *service) delete(w http.ResponseWriter, r *http.Request) error {
	if _, err := parseQuery(r); err != nil {
		return err
	}
	if !s.cache.Delete([]byte(r.PathValue("key"))) {
		return errNoKey
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
