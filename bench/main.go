// Command bench times gramstore and its peers at equal accuracy, on one MinIO.
// docs/benchmarks.md has the method. From the repository's root:
//
//	deploy/minio.sh start && eval "$(deploy/minio.sh env)"
//	go run ./bench -shrink 10 all report clean
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

// options are the command line's flags.
type options struct {
	dir, data, python, page string
	bucket, matrix, only    string
	shrink                  int
	prepareOnly             bool
}

// bench is one run of the command.
type bench struct {
	options
	server  server
	objects *minio.Core
	prefix  string // of all that the benchmark stores in the bucket
	scratch string // for this run alone
	noPeers string // why the peers cannot run, if they cannot
	warm    string // the URL of the objects that were last read whole
}

func main() {
	cache, _ := os.UserCacheDir() // without one, the defaults are relative
	cache = filepath.Join(cache, "gramstore")
	var o options
	flag.StringVar(&o.dir, "dir", filepath.Join(cache, "bench"), "keep prepared data and results in `DIR`")
	flag.StringVar(&o.data, "data", os.Getenv("GRAMSTORE_TEST_DATA"), "the `DIR` with points/diamonds.csv and points/letter-recognition.data; without it, points are generated")
	flag.StringVar(&o.python, "python", filepath.Join(cache, "peers", "bin", "python"), "the `PATH` of a Python with the packages of bench/environment.yml")
	flag.StringVar(&o.page, "page", "", "make report rewrite the table of this Markdown `FILE`, and the plot beside it")
	flag.StringVar(&o.bucket, "bucket", "gramstore", "the `NAME` of the bucket to work in")
	flag.StringVar(&o.matrix, "matrix", "", "the s3:// `URL` of diamonds-1, if it is stored already")
	flag.StringVar(&o.only, "only", "", "run only the tools whose names contain one of these comma-separated `WORDS`")
	flag.IntVar(&o.shrink, "shrink", 1, "divide each n by `K`, from 1 to 100")
	flag.BoolVar(&o.prepareOnly, "prepare", false, "prepare the jobs' data and answers, and time nothing")
	flag.Usage = usage
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func usage() {
	w := flag.CommandLine.Output()
	fmt.Fprint(w, "Usage: go run ./bench [flags] STEP...\n\nSteps:\n")
	for _, j := range jobs() {
		fmt.Fprintf(w, "  %-13s %s\n", j.name, j.title)
	}
	fmt.Fprint(w, `  all           every job above
  report        print the results so far, and their ratios
  clean         remove the prepared matrices, but keep results and converged answers

Flags:
`)
	flag.PrintDefaults()
}

func run(ctx context.Context, o options, names []string) error {
	if o.shrink < 1 || o.shrink > 100 {
		return fmt.Errorf("-shrink is %d, but must lie between 1 and 100", o.shrink)
	}
	if o.matrix != "" && (o.shrink > 1 || o.data == "" || !strings.HasPrefix(o.matrix, "s3://")) {
		return errors.New("-matrix takes the s3:// URL of the whole diamonds-1, so it needs -data and no -shrink")
	}
	b := &bench{options: o, prefix: fmt.Sprint("bench-", o.shrink)}
	b.dir = filepath.Join(o.dir, b.prefix)
	steps, err := b.steps(names)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(b.dir, 0o777); err != nil {
		return err
	}
	if b.scratch, err = os.MkdirTemp("", "gramstore-bench-*"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	var failures []error
	for _, step := range steps {
		err := step(ctx)
		if ctx.Err() != nil {
			return errors.New("interrupted; the finished measurements are kept")
		}
		if err != nil { // the other steps are still worth their time
			say("failed: %v", err)
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

// steps checks the names of the steps, before any of them takes time.
func (b *bench) steps(names []string) (steps []func(context.Context) error, err error) {
	if len(names) == 0 {
		return nil, errors.New("name the steps to run, such as: all report clean; -help lists them")
	}
	for _, name := range names {
		chosen := slices.DeleteFunc(jobs(), func(j job) bool { return name != j.name && name != "all" })
		for _, j := range chosen {
			steps = append(steps, func(ctx context.Context) error { return b.runJob(ctx, j) })
		}
		switch {
		case name == "report":
			steps = append(steps, func(context.Context) error { return b.report(os.Stdout) })
		case name == "clean":
			steps = append(steps, b.clean)
		case len(chosen) == 0:
			return nil, fmt.Errorf("there is no step %q; flags go first, and -help lists the steps", name)
		}
	}
	return steps, nil
}

// say reports progress.
func say(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
