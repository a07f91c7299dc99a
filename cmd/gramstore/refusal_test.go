package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/results"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

func TestMisuse(t *testing.T) {
	c := newConsole(t)
	c.withGRM(9)
	for line, want := range map[string]string{
		"egen":                                   "Did you mean this? eigen",
		"help nothing":                           "unknown command",
		"completion fsh":                         "bash, zsh",
		"eigen":                                  "eigen needs MATRIX",
		"import @a":                              "takes FILE... MATRIX",
		"eigen @a":                               "needs --top",
		"eigen @a --top 10":                      "only 9 rows",
		"lowrank @a --rank 10 --out @f":          "only 9 rows",
		"lowrank @a --rank 0":                    "at least 1",
		"eigen @a --top 1 --columns 0":           "above 0",
		"eigen @a --top 1 --columns 4 --eps 0.1": "--eps",
		"eigen @a --top 1 --method qr":           "choose from auto",
		"eigen @a --top 1 --plot @a.pdf":         ".png or .svg",
		"eigen @a --top 1 --keep=":               "--keep is empty",
		"eigen @a --top 1 --out=":                "--out is empty",
		"eigen @a --top 1 --phi-max 0.5":         "between 1 and",
		"sample @a --count 1 --p -1":             "--p",
		"frobenius @a --eps NaN":                 "between 0 and 1",
		"frobenius @a --request-price NaN":       "between 0 and",
		"info @a --memory lots":                  "256MiB",
		"info @a --header maybe":                 "yes or no",
		"info @a --temp-dir @none":               "not a directory",
		"info @a --wat":                          "unknown flag",
		"attach @a @m --keep @a.grm.id":          "does not apply",
		"import @a @m --dtype int8":              "float32 or float64",
		"kernel @p @m":                           "--bandwidth",
		"kernel @p @m --kernel rbf":              "gaussian, laplace",
		"export @a @a.mtx":                       ".npy or .grm.bin",
		"verify @m --sample 2":                   "between 0 and 1",
		"eigen @a --top 1 --partition long":      "add --engine",
		"eigen @a --top 1 --workers 2":           "add --engine",
		"demo --points 5":                        "between 500",
	} {
		c.refused(line, exitUsage, want, "--help)")
	}
	if left := mt.Tree(t, c.dir); len(left) != 2 {
		t.Errorf("left %q", left)
	}
}

func TestBadMatrices(t *testing.T) {
	c, a := newConsole(t), mt.Entry(mt.Smooth)
	c.write("nan.grm.id", mt.IDs(9))
	c.write("short.grm.id", mt.IDs(9))
	for _, bad := range []struct {
		name string
		data []byte
		want []string
	}{
		{"wide.npy", a.Band(8, 9, 0, 5), []string{"5 x 9", "not a square"}},
		{"skew.npy", a.With(7, 2, -0.5).NPY(8, 9), []string{"not symmetric: -0.5 at row 7, column 2", "--symmetrize"}},
		{"half.npy", upperOf(func(i, j int) float64 { return 0.5 / float64(1+j-i) }).NPY(8, 9), []string{"only the upper triangle", "--triangle sum"}},
		{"nan.grm.bin", a.With(7, 2, math.NaN()).Triangle(4, 0, 9), []string{"NaN at row 7, column 2 (f7 s7, f2 s2)"}},
		{"nan.csv", labelledCSV(a.With(1, 2, math.NaN()), "x", "y", "z"), []string{`row 1 ("y"), column 2 ("z")`}},
		{"short.grm.bin", a.Triangle(4, 0, 8), []string{"144", "180"}},
		{"negative.npy", a.With(4, 4, -2).NPY(4, 9), []string{"negative diagonal entry -2 at row 4"}},
		{"zero.npy", a.Scaled(0).NPY(8, 9), []string{"zero matrix"}},
	} {
		c.write(bad.name, bad.data)
		before := mt.Tree(t, c.dir)
		for _, line := range []string{"import %s @m", "info %s", "sample %s --count 1", "frobenius %s", "eigen %s --top 1", "lowrank %s --rank 1 --out @f", "export %s @b.npy"} {
			c.refused(fmt.Sprintf(line, "@"+bad.name)+" --json --temp-dir @", exitFailure, bad.want...)
		}
		if after := mt.Tree(t, c.dir); !slices.Equal(before, after) {
			t.Errorf("%s left %q", bad.name, after)
		}
	}
	c.refused("info @none", exitFailure, "no matrix at")
	c.refused("attach @nan.csv @m", exitFailure, "gramstore import")
	c.refused("rm @zero.npy", exitFailure, "is a file")
}

func upperOf(a mt.Entry) mt.Entry {
	return func(i, j int) float64 {
		if i > j {
			return 0
		}
		return a(i, j)
	}
}

func TestSymmetrizingOneTriangleWarns(t *testing.T) {
	c := newConsole(t)
	c.write("upper.npy", upperOf(mt.Smooth).NPY(8, 9))
	if out := c.text("import @upper.npy @m --symmetrize --json"); !strings.Contains(out, "--symmetrize halves") {
		t.Errorf("got %s", out)
	}
}

func TestLabelsThatCountFromOneAreNotIndices(t *testing.T) {
	c := newConsole(t)
	c.write("a.csv", labelledCSV(mt.Smooth, "1", "2", "3"))
	c.write("keep", []byte("1\n2\n"))
	c.refused("frobenius @a.csv --keep @keep", exitFailure, "could be labels or indices")
}

func TestNothingIsOverwritten(t *testing.T) {
	c := newConsole(t)
	c.withGRM(9)
	c.write("p.csv", []byte("0;1\n2;3\n"))
	c.text("import @a @m")
	before := mt.Tree(t, c.dir)
	for _, line := range []string{"import @a", "import --dry-run @a", "attach @a", "kernel --bandwidth 1 @p.csv"} {
		c.refused(line+" @m", exitFailure, "already exists", "gramstore rm")
		c.refused(line+" @p.csv", exitFailure, "is a file: the last argument")
	}
	c.refused("export @m @a.grm.bin", exitFailure, "--force")
	c.refused("export @m @a.grm.bin --dry-run", exitFailure, "--force")
	c.refused("eigen @m --top 1 --out @p.csv", exitFailure, "--out: cannot write")
	if after := mt.Tree(t, c.dir); !slices.Equal(before, after) {
		t.Errorf("the files became %q", after)
	}
}

func TestMissingBucketAndWrongKeysAreNamed(t *testing.T) {
	lines := []string{"info %s", "import @a %s", "attach @a %s", "eigen %s --top 1", "verify %s", "rm %s", "import %s.npy @m",
		"eigen @a --top 1 --out %s --dry-run", "eigen @a --top 1 --plot %s.png --dry-run", "export @a %s.npy"}
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		c := newConsole(t)
		c.withGRM(9)
		c.s3 = s.Config()
		for _, line := range lines {
			c.refused(fmt.Sprintf(line, "s3://absent/m"), exitFailure, "bucket", "absent")
		}
	})
	t.Run("keys", func(t *testing.T) {
		c, s := newConsole(t), s3test.Real(t)
		c.withGRM(9)
		c.s3 = s.Config()
		c.s3.SecretKey = "not-the-right-one"
		for _, line := range lines {
			if message := c.refused(fmt.Sprintf(line, s.URL("m")), exitFailure, "SignatureDoesNotMatch", "check the keys"); strings.Contains(message, c.s3.SecretKey) {
				t.Errorf("%q shows the key", message)
			}
		}
	})
}

// The floor that a refusal names is the job's own, and not the first of several.
func TestNamedFloorSuffices(t *testing.T) {
	const n = 300_000
	c := newConsole(t)
	c.withGRM(300)
	c.write("p.npy", append(results.NPYHeader("<f8", n, 1), make([]byte, 8*n)...))
	c.write("wide.npy", append(results.NPYHeader("<f8", 1500, 1000), make([]byte, 8*1500*1000)...))
	c.s3 = serveComputed(t, n).Config()
	c.text("attach s3://computed/a.npy @large --diagonal ones")
	named := regexp.MustCompile(`give it --memory (\S+) or more`)
	for line, large := range map[string]bool{
		"info @a": false, "import @a @m": false, "export @a @b.npy": false, "sample @a --count 9": false,
		"frobenius @a": false, "eigen @a --top 3 --passes 2": false, "lowrank @a --rank 3 --out @f": false,
		"kernel @p.npy @k --bandwidth 1 --dry-run":    true,
		"kernel @wide.npy @k --bandwidth 1 --dry-run": true,
		"import s3://computed/a.npy @i --dry-run":     true,
		"sample @large --count 3":                     true,
		"eigen @large --top 2 --columns 8":            true,
		"lowrank @large --rank 2 --columns 8":         true,
		"eigen @large --top 9 --passes 1 --dry-run":   true,
	} {
		match := named.FindStringSubmatch(c.refused(line+" --memory 1MiB", exitFailure, "below the floor"))
		if match == nil {
			t.Fatalf("%s names no floor", line)
		}
		floor, err := size.Parse(match[1])
		if err != nil || large && floor <= 48*size.MiB {
			t.Errorf("%s names the floor %s (%v)", line, match[1], err)
		}
		c.refused(fmt.Sprint(line, " --memory ", floor*9/10), exitFailure, match[0])
		c.text(line + " --memory " + match[1])
	}
}
