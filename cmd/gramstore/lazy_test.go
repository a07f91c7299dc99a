package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// withPoints writes n named points of three normal coordinates, about an offset.
func (c console) withPoints(name string, n int, offset float64) {
	rng, text := rand.New(rand.NewPCG(1, uint64(n))), []byte("id,x,y,z\n")
	for i := range n {
		coordinate := func() float64 { return offset + float64(int(1024*rng.NormFloat64()))/1024 }
		text = fmt.Appendf(text, "p%d,%v,%v,%v\n", i, coordinate(), coordinate(), coordinate())
	}
	c.write(name, text)
}

// sameExport fails unless two matrices, each with its flags, have the same bits.
func (c console) sameExport(a, b string) {
	c.Helper()
	c.text("export " + a + " @a.npy --force")
	c.text("export " + b + " @b.npy --force")
	if !bytes.Equal(mt.Read(c, filepath.Join(c.dir, "a.npy")), mt.Read(c, filepath.Join(c.dir, "b.npy"))) {
		c.Errorf("%s and %s differ", a, b)
	}
}

func TestLazyKernelIsAMatrixLikeAnyOther(t *testing.T) {
	c := newConsole(t)
	c.withPoints("p.csv", 300, 0)
	const flags = " --bandwidth median --standardize --kernel matern32"
	c.text("kernel @p.csv @stored" + flags)
	if r := c.json("kernel @p.csv @lazy --lazy --dry-run" + flags); r.all["plan"].(map[string]any)["bytes_written"] != 300*4*8.0 {
		t.Errorf("the plan is %v", r.all["plan"])
	}
	c.text("kernel @p.csv @lazy --lazy" + flags)
	for name, version := range map[string]string{"stored": `"version": 1`, "lazy": `"version": 2`} {
		if !bytes.Contains(mt.Read(t, filepath.Join(c.dir, name, "manifest.json")), []byte(version)) {
			t.Errorf("the %s kernel lacks %s", name, version)
		}
	}
	if r := c.json("info @lazy"); r.all["lazy"] != true || r.Trace != 300 || r.IO.Requests != 1 || r.all["labelled"] != true {
		t.Errorf("info gave %v", r.all)
	}
	c.sameExport("@lazy", "@stored")
	c.sameExport("@lazy --range 17:250", "@stored --range 17:250")

	if r := c.json("import @lazy @full"); r.all["lazy"] != false || r.Squares != c.json("info @stored").Squares {
		t.Errorf("import gave %v", r.all)
	}
	c.sameExport("@full", "@stored")
	c.write("keep", []byte("p3\np299\np40\n"))
	if r := c.json("import @lazy @part --keep @keep"); r.N != 3 || r.all["dropped"] != 297.0 {
		t.Errorf("import --keep gave %v", r.all)
	}
	c.sameExport("@part", "@stored --keep @keep")
	c.refused("import @lazy @full", 1, "never overwritten")

	c.text("verify @lazy --all --dry-run")
	c.text("verify @lazy --all")
	c.text("rm @lazy")
	if left, _ := filepath.Glob(filepath.Join(c.dir, "lazy", "*", "*")); left != nil {
		t.Errorf("rm left %q", left)
	}
}

func TestLazyKernelWithDamagedPoints(t *testing.T) {
	c := newConsole(t)
	c.withPoints("p.csv", 50, 0)
	c.text("kernel @p.csv @lazy --lazy --bandwidth 1")
	files, _ := filepath.Glob(filepath.Join(c.dir, "lazy", "*", "points.arrow"))
	data := mt.Read(t, files[0])
	data[len(data)/2] ^= 1
	if err := os.WriteFile(files[0], data, 0o600); err != nil {
		t.Fatal(err)
	}
	if status, stdout, _ := c.run("verify @lazy"); status != 1 || !strings.Contains(stdout, "points.arrow") {
		t.Errorf("verify gave status %d and %q", status, stdout)
	}
	for _, line := range []string{"eigen @lazy --top 2", "export @lazy @a.npy", "import @lazy @full"} {
		c.refused(line, 1, "points.arrow", "checksum")
	}
}

// The coordinates are multiples of 1/1024, so moving them by 2^40 loses no digit.
func TestKernelsFarFromTheOrigin(t *testing.T) {
	c := newConsole(t)
	c.withPoints("near.csv", 70, 0)
	c.withPoints("far.csv", 70, 1<<40)
	for _, name := range []string{"gaussian", "laplace", "manhattan", "matern32", "matern52"} {
		c.text(fmt.Sprintf("kernel @near.csv @near-%s --kernel %[1]s --bandwidth 1 --dtype float64", name))
		c.text(fmt.Sprintf("kernel @far.csv @far-%s --kernel %[1]s --bandwidth 1 --dtype float64 --lazy", name))
		c.sameExport("@near-"+name, "@far-"+name)
	}
}

func TestLazyKernelRefusals(t *testing.T) {
	c := newConsole(t)
	c.write("huge", []byte("x,y\n1.5,2\n1e30,0.5\n"))
	c.write("zero", []byte("x,y\n0.0,0.0\n0.0,0.0\n"))
	c.refused("kernel @huge @k --lazy --bandwidth 1 --block-size 1KiB", 2, "stores no blocks")
	c.refused("kernel @huge @k --lazy --kernel linear --json", 1, "too large for float32", "--dtype float64")
	c.refused("kernel @zero @k --lazy --kernel linear --json", 1, "zero matrix")
	c.refused("info @k", 1, "no matrix")
}
