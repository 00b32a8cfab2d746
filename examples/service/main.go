// Command service is a key-value service on loopback, with the cache for its data and an arena for
// each request.
//
//	go run ./examples/service -cache 1GiB -budget 1.25GiB -snapshot kv.snapshot
//	curl -X PUT --data-binary world 'localhost:8080/kv/hello?ttl=5m'
//	curl localhost:8080/kv/hello
//	curl -X DELETE localhost:8080/kv/hello
//	curl localhost:8080/debug/vars
//	go tool pprof -top http://localhost:8080/debug/pprof/offheap
//
// A PUT that is refused, for whatever reason, leaves its key without a value, since the older one is stale.
package main

import (
	"context"
	"errors"
	"expvar"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := run(ctx, os.Args[1:], os.Stderr); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "service:", err)
		os.Exit(1)
	}
}

type config struct {
	port                   int
	cache, maxBody, budget offheap.Size
	statsEvery             time.Duration
	snapshot               string
}

func parseFlags(args []string, output io.Writer) (config, error) {
	c := config{cache: 256 * offheap.MiB, maxBody: offheap.MiB}
	flags := flag.NewFlagSet("service", flag.ContinueOnError)
	flags.SetOutput(output)
	flags.IntVar(&c.port, "port", 8080, "port on 127.0.0.1; 0 picks a free one")
	flags.Var(&c.cache, "cache", "the cache's `size`")
	flags.Var(&c.maxBody, "max-body", "`size` of the largest request body")
	flags.Var(&c.budget, "budget", "one `size` for Go and off-heap memory together; 0 is none")
	flags.DurationVar(&c.statsEvery, "stats-every", 10*time.Second, "how often to log memory figures")
	flags.StringVar(&c.snapshot, "snapshot", "", "`file` to load the cache from at the start, and to save it to on SIGTERM or an interrupt")
	switch err := flags.Parse(args); {
	case err != nil:
		return c, err
	case flags.NArg() > 0:
		return c, fmt.Errorf(`unexpected argument %q; write a size as 512MiB or "512 MiB"`, flags.Arg(0))
	case c.statsEvery <= 0:
		return c, errors.New("-stats-every must be positive")
	case c.budget != 0 && c.budget <= c.cache:
		return c, fmt.Errorf("-budget of %v leaves nothing beside a -cache of %v", c.budget, c.cache)
	case c.snapshot != "":
		return c, checkSnapshot(c.snapshot)
	}
	return c, nil
}

var memoryVars = expvar.NewMap("offheap")

// run serves until ctx ends, and then lets the requests in progress finish.
func run(ctx context.Context, args []string, output io.Writer) error {
	conf, err := parseFlags(args, output)
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(output, nil))
	defer offheap.SetMemoryLimit(offheap.SetMemoryLimit(conf.budget))
	defer offheap.SetProfileRate(offheap.SetProfileRate(512 * offheap.KiB))

	c, err := cache.New(cache.Options{Name: "kv", MaxBytes: conf.cache})
	if err != nil {
		return err
	}
	defer c.Close()
	memoryVars.Set("cache", expvar.Func(func() any { return c.Stats() }))
	memoryVars.Set("total", expvar.Func(func() any { return offheap.Total() }))
	if conf.snapshot != "" {
		warmUp(ctx, c, conf.snapshot, log)
		select {
		case <-ctx.Done(): // a load that was interrupted must not be saved over the whole
			return nil
		default:
		}
	}

	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(conf.port)))
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler:      (&service{c, conf.maxBody}).routes(),
		ReadTimeout:  20 * time.Second,
		WriteTimeout: 20 * time.Second,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	log.Info("listening", "address", listener.Addr().String())

	ticker := time.NewTicker(conf.statsEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			log.Info("memory", "cache", c.Stats(), "total", offheap.Total())
		case err := <-failed:
			return err
		case <-ctx.Done():
			log.Info("shutting down")
			ctx := context.WithoutCancel(ctx)
			err := server.Shutdown(ctx) // the timeouts bound the wait
			if conf.snapshot != "" {
				err = errors.Join(err, save(ctx, c, conf.snapshot, log))
			}
			return err
		}
	}
}
