package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// cohort is simulated genotypes of three populations, as the files g.bed, g.bim and g.fam.
type cohort struct {
	console
	ids   [][]string // FID and IID
	calls [][]int    // by variant, then by person: the copies of allele 1
}

const (
	cohortPeople, cohortVariants = 57, 600
	// The LD matrices are those of the first variants, one of which does not vary.
	ldVariants, monomorphic = 21, 4
)

// newCohort gives people ids that count from 1, which pass for row numbers, and some
// that a spreadsheet would take for formulas.
func newCohort(t *testing.T) cohort {
	for _, tool := range []string{"plink1.9", "plink2"} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
			t.Fatal(err)
		} else if err != nil {
			t.Skip(err)
		}
	}
	c, random := cohort{console: newConsole(t)}, rand.New(rand.NewPCG(14, 1))
	odd := map[int][]string{40: {"-0002", "I-0002"}, 41: {"f", "+/+_1"}, 42: {"f", "a,b;c"}, 43: {"=f", "007"}}
	var fam, bim string
	for i := range cohortPeople {
		id := odd[i]
		if id == nil {
			id = []string{"0", strconv.Itoa(i + 1)}
		}
		c.ids, fam = append(c.ids, id), fam+fmt.Sprintf("%s %s 0 0 1 %.3f\n", id[0], id[1], random.NormFloat64())
	}
	bed := []byte{0x6c, 0x1b, 1}
	for v := range cohortVariants {
		frequencies := []float64{0.1 + 0.6*random.Float64(), 0.2 + 0.4*random.Float64(), 0.3 + 0.2*random.Float64()}
		calls, packed := make([]int, cohortPeople), make([]byte, (cohortPeople+3)/4)
		for i := range calls {
			for range 2 {
				if v != monomorphic && random.Float64() < frequencies[i%3] {
					calls[i]++
				}
			}
			packed[i/4] |= []byte{3, 2, 0}[calls[i]] << (i % 4 * 2)
		}
		c.calls, bed, bim = append(c.calls, calls), append(bed, packed...), bim+fmt.Sprintf("1 rs%d 0 %d A C\n", v, v+1)
	}
	c.write("g.fam", []byte(fam))
	c.write("g.bim", []byte(bim))
	c.write("g.bed", bed)
	c.write("fixed", fmt.Appendf(nil, "rs%d\n", monomorphic))
	return c
}

// plink runs a tool on the cohort. The flags start with the tool's name.
func (c cohort) plink(flags, out string) {
	c.Helper()
	args := strings.Fields(flags + " --threads 1 --memory 700 --out " + out)
	if !strings.Contains(flags, "--psam") {
		args = append(args, "--bfile", "g")
	}
	cmd := exec.CommandContext(c.Context(), args[0], args[1:]...)
	cmd.Dir = c.dir
	if log, err := cmd.CombinedOutput(); err != nil {
		c.Fatalf("%s: %v: %s", flags, err, log)
	}
}

// sum adds up a function of the calls of two people, over the variants that vary.
func (c cohort) sum(i, j int, f func(x, y, mean float64) float64) (total float64) {
	for v, calls := range c.calls {
		if v != monomorphic {
			total += f(float64(calls[i]), float64(calls[j]), meanOf(calls))
		}
	}
	return total
}

func meanOf(calls []int) (mean float64) {
	for _, x := range calls {
		mean += float64(x) / float64(len(calls))
	}
	return mean
}

func (c cohort) relationship(i, j int) float64 {
	return c.sum(i, j, func(x, y, m float64) float64 { return (x - m) * (y - m) / (m * (1 - m/2)) }) / (cohortVariants - 1)
}

func (c cohort) ibs(i, j int) float64 {
	return c.sum(i, j, func(x, y, _ float64) float64 { return 1 - math.Abs(x-y)/2 }) / (cohortVariants - 1)
}

// king is the between-family estimator of Manichaikul et al. (2010).
func (c cohort) king(i, j int) float64 {
	hets := func(k int) float64 { return c.sum(k, k, func(x, _, _ float64) float64 { return x * (2 - x) }) }
	return 0.5 - c.sum(i, j, func(x, y, _ float64) float64 { return (x - y) * (x - y) })/(4*min(hets(i), hets(j)))
}

// correlation is that of two variants, counted without the monomorphic one.
func (c cohort) correlation(u, v int) float64 {
	varying := slices.Delete(slices.Clone(c.calls[:ldVariants]), monomorphic, monomorphic+1)
	product := func(x, y []int) (total float64) {
		mx, my := meanOf(x), meanOf(y)
		for i := range x {
			total += (float64(x[i]) - mx) * (float64(y[i]) - my)
		}
		return total
	}
	x, y := varying[u], varying[v]
	return product(x, y) / math.Sqrt(product(x, x)*product(y, y))
}

// sharing returns the column PI_HAT of a .genome file, which lists the upper triangle.
func (c cohort) sharing(name string) [][]float64 {
	lines := readColumns(c, c.dir, name)
	column := slices.Index(lines[0], "PI_HAT")
	rows := tabulated(func(int, int) float64 { return 1 }, cohortPeople)
	for i := range rows {
		for j := i + 1; j < cohortPeople; j++ {
			lines = lines[1:]
			rows[i][j] = numbersIn(c, lines[0][column:column+1])[0]
			rows[j][i] = rows[i][j]
		}
	}
	return rows
}

// tabulated returns the same entries without computing them again.
func tabulated(a mt.Entry, n int) [][]float64 {
	rows := make([][]float64, n)
	for i := range rows {
		for j := range n {
			rows[i] = append(rows[i], a(i, j))
		}
	}
	return rows
}

// holds compares every entry of a matrix, and its ids.
func (c cohort) holds(matrix string, want [][]float64, ids [][]string) {
	c.Helper()
	c.text("export " + matrix + " @out.txt --force")
	got := readColumns(c, c.dir, "out.txt")
	for i := range want {
		if len(got) != len(want) || !closeTo(numbersIn(c, got[i]), want[i], 2e-5) {
			c.Fatalf("%s has %d rows, and row %d is %.9v, want %.6v", matrix, len(got), i, got[min(i, len(got)-1)], want[i])
		}
	}
	c.text("export " + matrix + " @out.grm.bin --force")
	if got := readColumns(c, c.dir, "out.grm.id"); !slices.EqualFunc(got, ids, slices.Equal) {
		c.Errorf("%s has the ids %q", matrix, got)
	}
}

func numbersIn(t testing.TB, words []string) []float64 {
	t.Helper()
	values := make([]float64, len(words))
	for k, word := range words {
		var err error
		if values[k], err = strconv.ParseFloat(word, 64); err != nil {
			t.Fatal(err)
		}
	}
	return values
}

func closeTo(a, b []float64, tolerance float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= tolerance })
}

func TestEveryShapeThatPLINKWrites(t *testing.T) {
	c := newCohort(t)
	grm, ibs, king := tabulated(c.relationship, cohortPeople), tabulated(c.ibs, cohortPeople), tabulated(c.king, cohortPeople)
	r := tabulated(c.correlation, ldVariants-1)
	r2 := tabulated(func(u, v int) float64 { return r[u][v] * r[u][v] }, ldVariants-1)
	var variants [][]string
	for v := range ldVariants {
		if v != monomorphic {
			variants = append(variants, []string{"0", fmt.Sprint("rs", v)})
		}
	}
	c.plink(fmt.Sprintf("plink1.9 --from rs0 --to rs%d --make-just-bim", ldVariants-1), "window")
	people, ld := " --exclude fixed", fmt.Sprintf(" --from rs0 --to rs%d --keep-allele-order", ldVariants-1)
	runs := 0
	// try reads what a command writes, whole or in parts, by its base name or a suffix.
	try := func(command, suffix string, parts int, want [][]float64) {
		runs++
		out, ids, flags := fmt.Sprint("run", runs), c.ids, ""
		if len(want) != cohortPeople {
			ids, flags = variants, " --drop-missing --labels @window.bim"
		}
		for part := range parts {
			if parts > 1 {
				c.plink(fmt.Sprintf("%s --parallel %d %d", command, part+1, parts), out)
			} else {
				c.plink(command, out)
			}
		}
		t.Run(fmt.Sprint(command, " in ", parts), func(t *testing.T) {
			c := c
			c.T = t
			c.holds("@"+out+suffix+flags, want, ids)
		})
	}
	for _, m := range []struct {
		command, compressed string
		want                [][]float64
	}{
		{"plink1.9" + people + " --make-rel", "gz", grm},
		{"plink2" + people + " --make-rel", "zs", grm},
		{"plink1.9" + people + " --distance ibs", "gz", ibs},
		{"plink2" + people + " --make-king", "zs", king},
		{"plink1.9" + ld + " --r", "gz", r},
		{"plink1.9" + ld + " --r2", "gz", r2},
	} {
		for _, shape := range []string{"square", "square0", "triangle"} {
			for _, form := range []string{"", m.compressed, "bin", "bin4"} {
				try(m.command+" "+shape+" "+form, "", 1, m.want)
			}
			// PLINK cuts no square of people into parts, and only a square of variants rightly.
			if ofVariants := len(m.want) != cohortPeople; ofVariants == (shape == "square") {
				try(m.command+" "+shape+" "+m.compressed, "", 3, m.want)
				try(m.command+" "+shape+" bin4", "", 3, m.want)
			}
		}
	}
	for _, command := range []string{
		"plink1.9 --make-grm-bin", "plink1.9 --make-grm-gz", "plink1.9 --make-grm-gz no-gz",
		"plink2 --make-grm-bin", "plink2 --make-grm-bin id-header", "plink2 --make-grm-list", "plink2 --make-grm-list zs",
	} {
		try(command+people, "", 1, grm)
		try(command+people, "", 2, grm)
	}
	try("plink1.9 --ibs-matrix"+people, "", 1, ibs)
	try("plink2 --make-king-table"+people, ".kin0", 1, king)
	try("plink1.9 --r square spaces"+ld, "", 1, r)

	c.plink("plink1.9 --genome"+people, "ibd")
	c.holds("@ibd.genome", c.sharing("ibd.genome"), c.ids)

	c.plink("plink1.9 --r inter-chr --ld-window-r2 0"+ld, "pairs")
	c.holds("@pairs.ld", r, variants)
	c.plink("plink1.9 --r"+ld, "near")
	c.refused("info @near.ld", exitFailure, "--r square")
	for part := range 3 {
		c.plink(fmt.Sprintf("plink1.9 --r triangle%s --parallel %d 3", ld, part+1), "overlapping")
	}
	c.refused("info @overlapping --drop-missing", exitFailure, "repeats rows")
	for _, form := range []string{"", "square bin", "1-ibs gz"} {
		out := "distance" + strings.ReplaceAll(form, " ", "")
		c.plink("plink1.9 --distance "+form, out)
		c.refused("info @"+out, exitFailure, "distance matrix")
	}
}

// components returns the ids and the columns of a table such as pca.eigenvec.
func (c cohort) components(path string, count int) (ids [][]string, columns [][]float64) {
	c.Helper()
	columns = make([][]float64, count)
	for _, line := range readColumns(c, c.dir, filepath.FromSlash(path)) {
		if line[len(line)-1] == fmt.Sprint("PC", count) {
			continue
		}
		ids = append(ids, line[:len(line)-count])
		for k, v := range numbersIn(c, line[len(line)-count:]) {
			columns[k] = append(columns[k], v)
		}
	}
	return ids, columns
}

func TestPLINKsPCAAndCovariates(t *testing.T) {
	const top = 3
	c := newCohort(t)
	for _, tool := range []string{"plink1.9", "plink2"} {
		c.plink(tool+" --exclude fixed --make-rel bin", tool)
		c.plink(fmt.Sprint(tool, " --exclude fixed --pca ", top), tool)
		c.text("export @" + tool + ".rel.bin @bare.npy --force")
		for _, matrix := range []string{"@" + tool + ".rel.bin", "@bare.npy --labels @g.fam"} {
			r := c.json(fmt.Sprint("eigen --out @ours --top ", top, " ", matrix))
			c.near(tool, 1e-5, r.Eigenvalues, numbersIn(t, slices.Concat(readColumns(t, c.dir, tool+".eigenval")...))...)
			ids, ours := c.components("ours/pca.eigenvec", top)
			theirIDs, theirs := c.components(tool+".eigenvec", top)
			c.plink(tool+" --allow-no-sex --covar ours/pca.eigenvec --write-covar", "taken")
			takenIDs, taken := c.components("taken.cov", top)
			if !slices.EqualFunc(ids, theirIDs, slices.Equal) || !slices.EqualFunc(takenIDs, c.ids, slices.Equal) {
				t.Errorf("%s: our ids are %q, its own %q, and it took %q", tool, ids, theirIDs, takenIDs)
			}
			for k := range top {
				floats.Scale(math.Copysign(1, floats.Dot(ours[k], theirs[k])), theirs[k])
				if !closeTo(ours[k], theirs[k], 1e-4) || !closeTo(ours[k], taken[k], 1e-5) {
					t.Errorf("%s: component %d is %.4f; its own is %.4f, and it took %.4f", tool, k+1, ours[k], theirs[k], taken[k])
				}
			}
		}
	}
}

func TestPLINKMatchesNobodyToUnlabelledRows(t *testing.T) {
	c := newCohort(t)
	c.write("bare.npy", mt.Entry(mt.Smooth).NPY(8, cohortPeople))
	c.warned(c.json("eigen @bare.npy --top 1 --out @ours"), "match nobody")
	cmd := exec.CommandContext(t.Context(), "plink2", "--bfile", "g", "--keep", "ours/pca.eigenvec", "--write-samples", "--memory", "700")
	cmd.Dir = c.dir
	if log, _ := cmd.CombinedOutput(); !strings.Contains(string(log), "--keep: 0 samples remaining") {
		t.Errorf("PLINK found somebody: %s", log)
	}
}

func TestPLINKTakesComponentsBySID(t *testing.T) {
	c := newCohort(t)
	psam := "#FID\tIID\tSID\tSEX\n"
	for i := range cohortPeople {
		psam += fmt.Sprintf("f\tp%d\tvisit%d\t1\n", i/2, i%2)
	}
	c.write("g.psam", []byte(psam))
	const input = "plink2 --bed g.bed --bim g.bim --psam g.psam"
	c.plink(input+" --exclude fixed --make-rel", "visits")
	c.text("eigen @visits --top 2 --out @ours")
	c.plink(input+" --covar ours/pca.eigenvec --write-covar", "taken")
	ids, ours := c.components("ours/pca.eigenvec", 2)
	takenIDs, taken := c.components("taken.cov", 2)
	if len(ids) != cohortPeople || !slices.EqualFunc(ids, takenIDs, slices.Equal) || !closeTo(ours[0], taken[0], 1e-5) {
		t.Errorf("we wrote %q and %.4f, and PLINK took %q and %.4f", ids, ours[0], takenIDs, taken[0])
	}
}
