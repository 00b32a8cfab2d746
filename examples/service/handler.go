package main

import (
	"errors"
	"expvar"
	"fmt"
	"io"
	"net/http"
	"strconv"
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
	mux.Handle("GET /kv/{key...}", withArena(s.get))
	mux.Handle("PUT /kv/{key...}", withArena(s.put))
	mux.HandleFunc("DELETE /kv/{key...}", s.delete)
	mux.Handle("GET /debug/vars", expvar.Handler())
	mux.HandleFunc("GET /debug/pprof/offheap", serveProfile)
	return mux
}

// serveProfile answers go tool pprof with where the off-heap memory in use was allocated.
func serveProfile(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/octet-stream")
	_ = offheap.WriteProfile(w) // it fails only if the client has gone
}

// withArena gives a request an arena for its buffers, and releases them all when it ends.
func withArena(handle func(http.ResponseWriter, *http.Request, *arena.Arena) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		a, err := arena.NewArena(arena.Options{Name: "request"})
		if err == nil {
			defer a.Close()
			err = handle(w, r, a)
		}
		if err != nil {
			http.Error(w, err.Error(), statusOf(err))
		}
	}
}

func statusOf(err error) int {
	switch {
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

func (s *service) get(w http.ResponseWriter, r *http.Request, a *arena.Arena) error {
	buffer, err := a.Allocate(usualValue)
	if err != nil {
		return err
	}
	value, ok := s.cache.Get(buffer[:0], []byte(r.PathValue("key")))
	if !ok {
		http.Error(w, "no such key", http.StatusNotFound)
		return nil
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Length", strconv.Itoa(len(value)))
	_, _ = w.Write(value) // an io.Writer keeps no slice; if it fails, the client has gone
	return nil
}

func (s *service) put(w http.ResponseWriter, r *http.Request, a *arena.Arena) (err error) {
	var ttl time.Duration
	if query := r.URL.Query(); query.Has("ttl") {
		if ttl, err = time.ParseDuration(query.Get("ttl")); err != nil || ttl <= 0 {
			return fmt.Errorf("ttl %q is not a positive duration, such as 30s or 5m", query.Get("ttl"))
		}
	}
	body, err := s.readBody(r, a)
	if err != nil {
		return err
	}
	if key := []byte(r.PathValue("key")); ttl > 0 {
		err = s.cache.SetWithTTL(key, body, ttl)
	} else {
		err = s.cache.Set(key, body)
	}
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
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

func (s *service) delete(w http.ResponseWriter, r *http.Request) {
	if !s.cache.Delete([]byte(r.PathValue("key"))) {
		http.Error(w, "no such key", http.StatusNotFound)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
