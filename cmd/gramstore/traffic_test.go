package main

import (
	"slices"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// Each command runs twice behind a counting proxy: with --dry-run, and in earnest.
func TestCountsAndPlansMatchTheServer(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		c := newConsole(t)
		c.withGRM(1100)
		p, err := proxy.Start(s.Endpoint, proxy.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer p.Close()
		c.s3 = s.Config()
		c.s3.Endpoint = p.URL
		expand := strings.NewReplacer("%", s.URL("")+"/").Replace
		c.text(expand("export @a %a.grm.bin"))
		c.text(expand("export @a %p.npy --keep @" + keepFile(c, "0\n1\n")))
		for _, line := range []string{
			"import %a.grm.bin %m --shard-size 1MiB --block-size 4KiB",
			"export %m %a.npy",
			"import %a.npy %square --shard-size 1MiB",
			"kernel %p.npy %k --bandwidth 1",
			"attach %a.npy %t",
			"sample %m --count 20 --method rejection",
			"sample %m --count 20 --out %s",
			"frobenius %m --method entries --trials 50",
			"frobenius %t --method scan",
			"eigen %m --top 2 --columns 20 --method rpcholesky --out %e --plot %e.svg",
			"lowrank %m --rank 2 --columns 20 --method length-squared --out @f",
			"verify %m --all",
			"info %a.grm.bin",
			"rm %m",
		} {
			before := mt.Tree(t, c.dir)
			p.Reset()
			dry := c.json(expand(line) + " --dry-run")
			if seen := p.Stats(); seen.Writes > 0 || !slices.Equal(before, mt.Tree(t, c.dir)) {
				t.Errorf("%s: the dry run wrote something", line)
			}
			p.Reset()
			got := c.json(expand(line)).IO
			if seen := p.Stats(); got.Requests != seen.Requests || got.Bytes != seen.Bytes {
				t.Errorf("%s: counted %+v, and the server %+v", line, got, seen)
			}
			if dry.all["plan"] == nil {
				continue
			}
			// A plan is for what follows the reads that the dry run made too. The slack
			// is for labels, receipts and listings.
			for _, x := range [][3]int64{{dry.Plan.Requests, got.Requests - dry.IO.Requests, 20}, {dry.Plan.Bytes, got.Bytes - dry.IO.Bytes, 50_000}} {
				if planned, read, slack := x[0], x[1], x[2]; read > 2*planned+slack || !dry.Plan.AtMost && planned > 2*read+slack {
					t.Errorf("%s: planned %d, and read %d", line, planned, read)
				}
			}
		}
	})
}

// On a large matrix a plan is a small share, and so says more than "one scan".
func TestPlansForALargeMatrix(t *testing.T) {
	c := newConsole(t)
	c.s3 = serveComputed(t, 100_000).Config()
	c.text("attach s3://computed/a.npy @m --diagonal ones")
	for _, line := range []string{
		"sample @m --count 50", "frobenius @m --method entries --trials 200", "frobenius @m --eps 0.3",
		"eigen @m --top 4 --columns 40 --method rpcholesky", "eigen @m --top 4 --columns 40 --method length-squared",
		"lowrank @m --rank 4 --columns 40 --method length-squared",
	} {
		plan, read := c.json(line+" --dry-run").Plan, c.json(line).IO
		for _, x := range [][2]int64{{plan.Requests, read.Requests}, {plan.Bytes, read.Bytes}} {
			if x[1] > 2*x[0] || !plan.AtMost && x[0] > 3*x[1] {
				t.Errorf("%s: planned %+v, and read %+v", line, plan, read)
			}
		}
	}
}

func keepFile(c console, text string) string {
	c.write("keep.txt", []byte(text))
	return "keep.txt"
}
