package main

import (
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// sharedFlags are valid after every command.
type sharedFlags struct {
	json, dryRun bool
	seed         uint64
	memory       byteSize
	maxRead      byteSize
	tempDir      string
	phiMax       float64
	requestPrice float64

	file                       fileFlags
	s3                         bucket.Config
	delimiter, decimal, header string
}

func newFlagSet() *pflag.FlagSet {
	f := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.SortFlags = false
	return f
}

func (s *sharedFlags) general() *pflag.FlagSet {
	f := newFlagSet()
	s.memory, s.maxRead = budget.Default, budget.DefaultRead
	f.BoolVar(&s.json, "json", false, "print the result as JSON")
	f.Uint64Var(&s.seed, "seed", 1, "one seed gives one result")
	f.Var(&s.memory, "memory", "the most memory to use, such as 256MiB")
	f.Var(&s.maxRead, "max-read", "the most that a method reads, or computes, of its own accord")
	f.Float64Var(&s.phiMax, "phi-max", 0, "clip each entry to `PHI` sqrt(A_ii A_jj), against corruption; at least 1")
	f.BoolVar(&s.dryRun, "dry-run", false, "print the plan and its cost, and do nothing")
	f.StringVar(&s.tempDir, "temp-dir", "", "put what does not fit in memory in `DIR`")
	return f
}

func (s *sharedFlags) storage() *pflag.FlagSet {
	f := newFlagSet()
	f.StringVar(&s.s3.Endpoint, "endpoint", "", "`URL` of an S3-compatible server (default $AWS_ENDPOINT_URL)")
	f.StringVar(&s.s3.Region, "region", "", "the bucket's `REGION` (default $AWS_REGION)")
	f.BoolVar(&s.s3.Anonymous, "anonymous", false, "send unsigned requests")
	f.BoolVar(&s.s3.InstanceRole, "instance-role", false, "take credentials from the machine's role")
	f.BoolVar(&s.s3.RequesterPays, "requester-pays", false, "accept the charges of a bucket that bills its readers")
	f.BoolVar(&s.s3.SoleWriter, "sole-writer", false, "promise that nobody else writes this matrix, where the server has no conditional writes")
	f.IntVar(&s.s3.Concurrency, "concurrency", process.DefaultConcurrency, "the most requests in flight")
	f.Float64Var(&s.requestPrice, "request-price", 0.0004, "`DOLLARS` per 1,000 reads, for --dry-run")
	return f
}

func (s *sharedFlags) text() *pflag.FlagSet {
	f := newFlagSet()
	f.StringVar(&s.delimiter, "delimiter", "", "the `CHAR` between cells, or tab or space (default: detected)")
	f.StringVar(&s.decimal, "decimal", "", "the decimal `MARK`, . or , (default: detected)")
	f.StringVar(&s.header, "header", "", "whether the first row has column names, `yes|no` (default: detected)")
	return f
}

// textOptions decodes the flags for text files.
func (s *sharedFlags) textOptions() (formats.Options, error) {
	o := s.file.addTo(formats.Options{Header: s.header})
	if s.header != "" && s.header != "yes" && s.header != "no" {
		return o, usage("--header is %q, but should be yes or no", s.header)
	}
	names := map[string]string{"tab": "\t", `\t`: "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}
	for _, f := range []struct {
		name, value string
		to          *rune
	}{{"delimiter", s.delimiter, &o.Delimiter}, {"decimal", s.decimal, &o.Decimal}} {
		if char, ok := names[f.value]; ok {
			f.value = char
		}
		if utf8.RuneCountInString(f.value) > 1 {
			return o, usage("--%s is %q, but takes one character", f.name, f.value)
		}
		for _, r := range f.value {
			*f.to = r
		}
	}
	return o, nil
}

// byteSize is a flag such as 256MiB.
type byteSize int64

func (b *byteSize) Type() string { return "SIZE" }

func (b *byteSize) String() string {
	if *b == 0 {
		return ""
	}
	return size.Flag(int64(*b))
}

func (b *byteSize) Set(text string) error {
	bytes, err := size.Parse(text)
	*b = byteSize(bytes)
	return err
}

// checkValues refuses a zero or an empty name, as from an unset shell variable,
// where that would pass for the default.
func checkValues(flags *pflag.FlagSet) error {
	for _, name := range []string{"keep", "remove", "labels", "triangle", "raw", "array", "out", "plot", "diagonal", "endpoint"} {
		if f := flags.Lookup(name); f != nil && f.Changed && f.Value.String() == "" {
			return usage("--%s is empty: give it a value, or leave it out", name)
		}
	}
	if price, _ := flags.GetFloat64("request-price"); !(price >= 0 && price <= 1e6) {
		return usage("--request-price is %g, but must lie between 0 and 1e6", price)
	}
	for _, name := range []string{"phi-max", "concurrency", "workers", "eps", "delta", "trials", "columns", "gamma", "rtol"} {
		if f := flags.Lookup(name); f != nil && f.Changed && (f.Value.String() == "0" || f.Value.String()[0] == '-') {
			return usage("--%s is %s, but must be above 0", name, f.Value)
		}
	}
	return nil
}
