package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// withPhenotypes writes y.pheno for withGRM's rows, in reverse order. Row i has i and 1.
func (c console) withPhenotypes(n int) {
	text := "FID IID height weight\n"
	for i := n - 1; i >= 0; i-- {
		text += fmt.Sprintf("f%d s%d %d 1\n", i, i, i)
	}
	c.write("y.pheno", []byte(text))
}

func TestSolveAndMultiplyAgreeWithNumPy(t *testing.T) {
	const n = 120
	c := newConsole(t)
	c.write("a.npy", c.withGRM(n).NPY(4, n))
	c.withPhenotypes(n)
	c.write("keep.txt", []byte("s3\ns20\ns50\n"))
	c.python("b = np.arange(120.0)\nnp.save('flat.npy', b)\nnp.save('column.npy', b[:, None])\nnp.savetxt('two.csv', np.c_[b, b * b], delimiter=',')")
	for _, line := range []string{
		"solve @a.npy @flat.npy --shift 0.5 --out @flat", "solve @a.npy @column.npy --shift 0.5 --out @column",
		"solve @a.npy @two.csv --shift 0.5 --tolerance 1e-9 --out @two", "multiply @a.npy @flat.npy --out @product",
		"solve @a.grm.bin @y.pheno --shift 2 --out @blup", "multiply @a.grm.bin @blup/solution.tsv --out @fitted",
		"solve @a.grm.bin @y.pheno --shift 2 --keep @keep.txt --out @kept",
	} {
		c.text(line)
	}
	c.python(`
a, b = np.load('a.npy').astype(float), np.arange(120.0)
def check(name, want):
    got = np.load(name)
    assert got.shape == want.shape and np.linalg.norm(got - want) <= 1e-5 * np.linalg.norm(want), name
def solve(a, shift, b):
    return np.linalg.solve(a + shift * np.eye(len(a)), b)
y, k = np.c_[b, np.ones(120)], [3, 20, 50]
check('flat/solution.npy', solve(a, 0.5, b))
check('column/solution.npy', solve(a, 0.5, b[:, None]))
check('two/solution.npy', solve(a, 0.5, np.c_[b, b * b]))
check('product/product.npy', a @ b)
check('blup/solution.npy', solve(a, 2, y))
check('fitted/product.npy', a @ solve(a, 2, y))
check('kept/solution.npy', solve(a[np.ix_(k, k)], 2, y[k]))
rows = [line.rstrip().split('\t') for line in open('kept/solution.tsv')]
assert rows[0] == ['#FID', 'IID', 'height', 'weight'] and [r[1] for r in rows[1:]] == ['s3', 's20', 's50'], rows
assert (np.array([r[2:] for r in rows[1:]], float) == np.load('kept/solution.npy')).all()
`)
}

func TestSolveReportsWhatItReached(t *testing.T) {
	c, docs := newConsole(t), manual(t)
	c.withGRM(120)
	c.withPhenotypes(120)
	const line = "solve @a.grm.bin @y.pheno --shift 0.001 --out @x"
	r := c.json(line)
	for _, key := range []string{"shift", "residuals", "passes", "converged", "columns", "files"} {
		if r.all[key] == nil || !strings.Contains(docs, "`"+key+"`") {
			t.Errorf("%s is missing from the result or the manual", key)
		}
	}
	if r.all["converged"] != true || len(r.all["residuals"].([]any)) != 2 || r.Method != "cg" || len(r.Warnings) > 0 {
		t.Errorf("got %v", r.all)
	}

	r = c.json(strings.Replace(line, "@x", "@short", 1) + " --passes 1 --columns 1 --tolerance 1e-13")
	if r.all["converged"] != false || len(r.Warnings) != 1 || len(mt.Read(t, c.dir, "short", "solution.npy")) < 8*2*120 {
		t.Errorf("one pass gave %v", r.all)
	}

	before := mt.Tree(t, c.dir)
	for _, dry := range []string{"solve @a.grm.bin @y.pheno --shift 1 --dry-run", "multiply @a.grm.bin @y.pheno --dry-run"} {
		if plan := c.json(dry).Plan; plan.Bytes != 4*120*121/2 {
			t.Errorf("%s plans %+v", dry, plan)
		}
	}
	if !slices.Equal(before, mt.Tree(t, c.dir)) {
		t.Error("a dry run wrote files")
	}
}

func TestSolveRefusals(t *testing.T) {
	c := newConsole(t)
	c.write("a.csv", []byte("1,2\n2,1\n"))
	c.write("b.txt", []byte("1\n5\n"))
	c.write("long.txt", []byte("1\n5\n7\n"))
	c.write("nan.txt", []byte("1\nnan\n"))
	c.refused("solve @a.csv @b.txt --out @x", 2, "needs --shift")
	c.refused("solve @a.csv @b.txt --shift 2", 2, "needs --out")
	c.refused("multiply @a.csv @b.txt", 2, "needs --out")
	c.refused("solve @a.csv @b.txt --shift -1 --out @x", 2, "--shift is -1")
	c.refused("solve @a.csv @b.txt --shift 2 --tolerance 0 --out @x", 2, "--tolerance is 0")
	c.refused("solve @a.csv @b.txt --shift 2 --passes 0 --out @x", 2, "--passes is 0")
	c.refused("solve @a.csv @long.txt --shift 2 --out @x", 1, "long.txt", "3 rows", "the matrix has 2")
	c.refused("multiply @a.csv @nan.txt --out @x", 1, "nan.txt", "row 1")
	status, _, stderr := c.run("solve @a.csv @b.txt --shift 0.5 --out @x")
	if status != 1 || !strings.Contains(stderr, "indefinite at --shift 0.5: the matrix has an eigenvalue of about -1; --shift 1.3 should do") {
		t.Errorf("status %d: %s", status, stderr)
	}
	if _, err := os.Stat(filepath.Join(c.dir, "x")); err == nil {
		t.Error("a refused job left its directory")
	}
}

// The lowest eigenvalue of this matrix is -0.0057.
func TestSolveOnARealRelationshipMatrix(t *testing.T) {
	file := filepath.Join(os.Getenv("GRAMSTORE_TEST_DATA"), "grm", "arab.grm.gz")
	if _, err := os.Stat(file); err != nil {
		t.Skip("GRAMSTORE_TEST_DATA has no grm/arab.grm.gz")
	}
	c := newConsole(t)
	c.python(fmt.Sprintf(`
ids = open(%q[:-3] + '.id').read().splitlines()
y = np.random.default_rng(1).normal(size=len(ids))
np.save('y.npy', y)
open('y.pheno', 'w').writelines(sorted(f'{id}\t{v:.17g}\n' for id, v in zip(ids, y)))`, file))
	c.text("solve " + file + " @y.pheno --shift 1 --tolerance 1e-9 --out @x")
	c.python(fmt.Sprintf(`
i, j, _, v = np.loadtxt(%q).T
y = np.load('y.npy')
a = np.zeros((len(y), len(y)))
a[i.astype(int) - 1, j.astype(int) - 1] = a[j.astype(int) - 1, i.astype(int) - 1] = v
want = np.linalg.solve(a + np.eye(len(y)), y)
assert np.linalg.norm(np.load('x/solution.npy') - want) < 1e-6 * np.linalg.norm(want)`, file))
	status, _, stderr := c.run("solve " + file + " @y.pheno --shift 0.001 --out @x")
	if status != 1 || !strings.Contains(stderr, "an eigenvalue of about -0.0057;") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
