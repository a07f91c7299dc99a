package main

import (
	"path/filepath"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// ridgeFiles writes 300 training points, and 150 new ones whose columns have another order.
const ridgeFiles = `
rng = np.random.default_rng(1)
x = rng.normal([0, 1000, 5], [1, 30, 0.01], (450, 3))
y = np.sin(x[:, 0]) + x[:, 1] / 1000
np.savez('all', x=x, y=y)
def write(name, header, rows):
    open(name, 'w').write('\n'.join([header] + [','.join(map(str, row)) for row in rows]) + '\n')
write('train.csv', 'id,a,price,b,c', [(f'p{i}', x[i, 0], y[i], x[i, 1], x[i, 2]) for i in range(300)])
write('new.csv', 'c,id,extra,b,a', [(x[i, 2], f'p{i}', 7, x[i, 1], x[i, 0]) for i in range(300, 450)])
`

func TestRidgeRegressionAgreesWithNumPy(t *testing.T) {
	c := newConsole(t)
	c.python(ridgeFiles)
	for name, flags := range map[string][2]string{"lazy": {"--lazy", ""}, "stored": {"", ""}, "part": {"--lazy", "--range 40:250"}} {
		named := strings.NewReplacer("NAME", name, "KIND", flags[0], "SUBSET", flags[1]).Replace
		c.text(named("kernel @train.csv @NAME --ignore price --standardize --bandwidth 1.5 --dtype float64 KIND"))
		c.warned(c.json(named("solve @NAME @train.csv --target price --shift 0.1 --tolerance 1e-10 --out @NAME-fit SUBSET")), "")
		r := c.json(named("predict @NAME @new.csv --weights @NAME-fit/solution.npy --out @NAME-new SUBSET"))
		if r.all["points"] != 150.0 || len(r.Files) != 3 {
			t.Errorf("%s gave %v", name, r.all)
		}
	}
	c.python(`
x, y = np.load('all.npz').values()
x = (x - x[:300].mean(0)) / x[:300].std(0)
k = np.exp(-((x[:, None] - x) ** 2).sum(2) / (2 * 1.5 ** 2))
for name, rows in ('lazy', slice(300)), ('stored', slice(300)), ('part', slice(40, 250)):
    want = k[300:, rows] @ np.linalg.solve(k[rows, rows] + 0.1 * np.eye(len(y[rows])), y[rows])
    got = np.load(name + '-new/prediction.npy')
    assert got.shape == want.shape and np.abs(got - want).max() < 1e-7, name
`)
	if table := string(mt.Read(t, filepath.Join(c.dir, "lazy-new", "prediction.tsv"))); !strings.Contains(table, "\np449\t") {
		t.Errorf("the table lacks the last id: %.100q", table)
	}
}

func TestPredictRefusals(t *testing.T) {
	c := newConsole(t)
	c.write("train.csv", []byte("a,b,price\n0.5,1,3\n1.5,0,4\n2.5,4,1\n"))
	c.write("weights", []byte("0.5\n1.5\n-1\n"))
	c.write("short", []byte("0.5\n1.5\n"))
	c.write("lacks.csv", []byte("a,price\n0.5,1\n"))
	c.write("gap.csv", []byte("b,a\n0.5,1\n,2\n1.5,2\n"))
	c.write("a.npy", mt.Entry(mt.Smooth).NPY(8, 3))
	c.text("kernel @train.csv @k --ignore price --bandwidth 1")
	c.text("import @a.npy @imported")

	c.refused("predict @k @lacks.csv --weights @weights --out @p", exitFailure, `"b"`)
	c.refused("predict @k @train.csv --weights @short --out @p", exitFailure, "2", "3")
	c.refused("predict @k @gap.csv --weights @weights --out @p", exitFailure, "--drop-missing")
	c.refused("predict @imported @train.csv --weights @weights --out @p", exitUsage, "release 1", "kernel --lazy")
	c.refused("solve @k @train.csv --target cost --shift 1 --out @p", exitFailure, "--target", "cost")
	if r := c.json("predict @k @gap.csv --weights @weights --out @p --drop-missing"); r.all["points"] != 2.0 || r.all["dropped"] != 1.0 {
		t.Errorf("--drop-missing gave %v", r.all)
	}
	c.warned(c.json("solve @k @train.csv --target a --shift 1 --out @s"), "also a coordinate")
}
