package formats

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func market(banner, body string) files {
	return files{"a.mtx": "%%MatrixMarket matrix " + banner + "\n" + body}
}

func TestMatrixMarket(t *testing.T) {
	want := []float64{4, -1.5, -1.5, 0.25}
	const lower = "2 2 3\n1 1 4\n2 1 -1.5\n2 2 2.5e-1\n"
	plain := market("coordinate real symmetric", lower)["a.mtx"]
	everywhere(t, func(t *testing.T, s site) {
		s.run(t, map[string]matrixCase{
			"lower":           {files: market("coordinate real symmetric", "% note\n\n"+lower), want: want},
			"upper":           {files: market("COORDINATE Real Hermitian", "2 2 3\n2 2 .25\n1 2 -1.5D0\n1 1 4."), want: want},
			"general":         {files: market("coordinate integer general", "2 2 3\n1 2 1\n2 1 5\n1 2 2\n"), want: []float64{0, 3, 5, 0}},
			"pattern":         {files: market("coordinate pattern symmetric", "2 2 2\n1 1\n2 1\n"), want: []float64{1, 1, 1, 0}},
			"no entries":      {files: market("coordinate real general", "1 1 0\n"), want: []float64{0}},
			"array":           {files: market("array real general", "2 2\n1\n2\n3\n4\n"), want: []float64{1, 3, 2, 4}},
			"symmetric array": {files: market("array real symmetric", "3 3\n1\n2\n3\n4\n5\n6\n"), opt: Options{Memory: 100}, want: []float64{1, 2, 3, 2, 4, 5, 3, 5, 6}},
			"by content":      {files: files{"a.gz": gzipped(plain)}, want: want},
			"UTF-16":          {files: files{"a.txt": utf16Text("\ufeff"+plain, true)}, want: want},
		})
	})
}

func TestEntriesInAnyOrderAtAnyMemory(t *testing.T) {
	const n, count = 300, 5000
	random := rand.New(rand.NewPCG(1, 2))
	want := make([]float64, n*n)
	var b strings.Builder
	fmt.Fprintln(&b, n, n, count)
	for range count {
		// Few columns, so that sums of three and more show their order.
		i, j, v := random.IntN(n), 37*random.IntN(8), random.NormFloat64()
		want[i*n+j] += v
		fmt.Fprintln(&b, i+1, j+1, v)
	}
	for _, memory := range []int64{1, 5000, 1 << 20} {
		localSite(t).run(t, map[string]matrixCase{
			fmt.Sprint(memory): {files: market("coordinate real general", b.String()), opt: Options{Memory: memory}, want: want},
		})
	}
}

func TestMatrixMarketRefused(t *testing.T) {
	const sparse = "coordinate real symmetric"
	localSite(t).run(t, map[string]matrixCase{
		"no banner":     {files: files{"a.mtx": "1 1 1\n1 1 1\n"}, err: "no Matrix Market banner, so the symmetry is unknown"},
		"vector":        {files: files{"a.mtx": "%%MatrixMarket vector array real general\n"}, err: `a "vector", not a matrix`},
		"short banner":  {files: market("coordinate real", ""), err: "should name the object"},
		"format":        {files: market("dense real general", ""), err: "neither coordinate nor array"},
		"complex":       {files: market("array complex hermitian", ""), err: "complex entries"},
		"field":         {files: market("array text general", ""), err: `field "text"`},
		"array pattern": {files: market("array pattern general", ""), err: "cannot have the field pattern"},
		"skew":          {files: market("array real skew-symmetric", ""), err: "skew-symmetric"},
		"symmetry":      {files: market("array real lower", ""), err: "neither general nor symmetric"},
		"no sizes":      {files: market(sparse, ""), err: "ends before its line of sizes"},
		"bad sizes":     {files: market(sparse, "2 2\n"), err: "line 2: expected the numbers of rows, columns and entries"},
		"rectangle":     {files: market(sparse, "2 3 0\n"), err: "2 x 3, not square"},
		"huge":          {files: market(sparse, "1000000000 1000000000 1\n"), err: "outside the limits"},
		"absurd":        {files: market(sparse, "1000000 1000000 1\n1 1 1\n"), err: "dense form would take 8.0 TB"},
		"too few":       {files: market(sparse, "2 2 2\n1 1 1\n"), err: "after 1 of the 2 entries"},
		"too many":      {files: market(sparse, "2 2 1\n1 1 1\n2 2 1\n"), err: "line 4: there are more than the 1 entries"},
		"fields":        {files: market(sparse, "2 2 1\n1 1\n"), err: "line 3: expected 3 fields"},
		"index 0":       {files: market(sparse, "2 2 1\n0 0 1\n"), err: "not both between 1 and 2"},
		"index 3":       {files: market(sparse, "2 2 1\n3 1 1\n"), err: "not both between 1 and 2"},
		"NaN":           {files: market(sparse, "2 2 1\n2 1 NaN\n"), err: `line 3: the entry at row 1, column 0 (from 0) is "NaN"`},
		"comma":         {files: market(sparse, "2 2 1\n1 1 1,5\n"), err: "with a decimal point"},
		"both sides":    {files: market(sparse, "2 2 2\n2 1 1\n1 2 1\n"), err: "both sides of the diagonal"},
	})
}
