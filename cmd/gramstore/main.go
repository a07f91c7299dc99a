// Command gramstore stores positive-semidefinite matrices in S3-compatible
// storage, and samples and approximates them from a small part of their entries.
// docs/commands.md is its manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/exec/engine"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// The exit statuses, beside 0.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// programBytes is about the resident part of the executable, which the garbage
// collector does not count.
const programBytes = 16 << 20

func main() {
	ctx := untilSignal()
	a := &app{stdout: os.Stdout, stderr: os.Stderr, limitMemory: func(bytes int64) {
		debug.SetMemoryLimit(bytes - programBytes - bytes/32) // the runtime overshoots a little
	}}
	os.Exit(a.run(ctx, os.Args[1:]))
}

// untilSignal returns a context that Ctrl-C or SIGTERM ends. SIGTERM is how a time
// limit or an eviction stops a driver, so it spares the tasks on a cluster.
func untilSignal() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	interrupted, stopInterrupts := signal.NotifyContext(ctx, os.Interrupt)
	terminated, stopTerminations := signal.NotifyContext(ctx, syscall.SIGTERM)
	context.AfterFunc(interrupted, func() { cancel(nil) })
	context.AfterFunc(terminated, func() { cancel(engine.ErrDetach) })
	context.AfterFunc(ctx, func() { // a second signal ends the process at once
		stopInterrupts()
		stopTerminations()
	})
	return ctx
}

// app is one run of the command.
type app struct {
	stdout, stderr io.Writer
	limitMemory    func(bytes int64) // may be nil

	shared  sharedFlags
	cluster clusterFlags
	session
}

// usageError is a mistake in the command line.
type usageError struct{ error }

func usage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// permanentError is a worker's failure that a retry would repeat.
type permanentError struct{ error }

// run runs a command line and returns the exit status.
func (a *app) run(ctx context.Context, args []string) int {
	return a.execute(ctx, a.rootCommand(), args)
}

func (a *app) execute(ctx context.Context, root *cobra.Command, args []string) int {
	a.start = time.Now()
	root.SetArgs(args)
	var cmd *cobra.Command
	err := guard.Do(func() (err error) {
		defer a.close()
		cmd, err = root.ExecuteContextC(ctx)
		return err
	})
	if err == nil {
		return 0
	}
	if bug, ok := errors.AsType[*guard.Panic](err); ok {
		fmt.Fprintf(a.stderr, "gramstore: %s; this is a bug in gramstore %s: please report it, with this line and your command\n",
			oneLine(bug), version.String())
		return exitFailure
	}
	if ctx.Err() != nil {
		fmt.Fprintln(a.stderr, "gramstore: interrupted")
		return exitInterrupted
	}
	line := "gramstore: " + bucket.Redact(oneLine(err))
	_, misused := errors.AsType[usageError](err)
	if !a.running || misused || errors.Is(err, algo.ErrInvalid) {
		fmt.Fprintf(a.stderr, "%s (see %s --help)\n", line, cmd.CommandPath())
		return exitUsage
	}
	fmt.Fprintln(a.stderr, line)
	if _, ok := errors.AsType[permanentError](err); ok {
		return engine.ExitPermanent
	}
	return exitFailure
}

func oneLine(err error) string { return strings.Join(strings.Fields(err.Error()), " ") }
