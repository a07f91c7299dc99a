package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// pointsConsole has the files of testdata/points, most of them written by pandas,
// pyarrow, scikit-learn and zarr-python.
func pointsConsole(t *testing.T) console {
	c := newConsole(t)
	if err := os.CopyFS(c.dir, os.DirFS(filepath.Join("testdata", "points"))); err != nil {
		t.Fatal(err)
	}
	return c
}

func TestPointFilesAsPeopleHaveThem(t *testing.T) {
	usual := []float64{2.42045, 1.52329}
	for _, p := range []struct {
		file, features, warning string
		want                    []float64
	}{
		{"id.csv", "x y z", `took column 0 ("customer_id") for the labels`, usual},
		{"id.csv --id 0", "x y z", "", usual},
		{"id.csv --features z,1-2", "z x y", "", usual},
		{"unnamed.csv", "x y z", "Unnamed: 0", usual},
		{"years.csv", "sales_2019 sales_2020 sales_2021", "", usual},
		{"agg.csv", "sales_min sales_max sales_mean", "", usual},
		{"hash.csv", "x y z", "--comments yes", usual},
		{"hash.csv --comments no", "x y z", "", usual},
		{"p.svm", "0 1 2", "", usual},
		{"booleans.csv", "x y z c_a c_b", "", []float64{2.07973, 1.60247}},
		{"booleans.csv --ignore c_a,4", "x y z", "", usual},
		{"thousands.csv", "x y z", "--id x", []float64{1, 1}},
		{"ints.csv", "0 1 2 3 4", "--header no", []float64{1.71463, 1.64019}},
		{"x.zarr", "0 1 2", "", usual},
		{"x.zarr/", "0 1 2", "", usual},
		{"x.zarr/zarr.json", "0 1 2", "", usual},
		{"chunked.zarr", "0 1 2", "", usual},
		{"p.parquet", "x y z", "", usual},
		{"indexed.parquet", "x y z", "", usual},
		{"lists.parquet --id id", "vector_0 vector_1 vector_2", "", usual},
		{"lists.feather --id id", "vector_0 vector_1 vector_2", "", usual},
		{"nulls.parquet --drop-missing", "x y z", "dropped 1 of 9 rows", usual},
		{"nulls.arrows --drop-missing", "x y z", `not numbers: 1 ("cut")`, usual},
	} {
		t.Run(p.file, func(t *testing.T) {
			c := pointsConsole(t)
			r := c.json("kernel @" + p.file + " @k --bandwidth 1")
			if got := fmt.Sprint(r.all["features"]); got != "["+p.features+"]" || r.N != 8 {
				t.Errorf("got %d points with the features %s", r.N, got)
			}
			c.warned(r, p.warning)
			c.near("eigenvalues", 1e-5, c.json("eigen @k --top 2").Eigenvalues, p.want...)
		})
	}
}

func TestPointsKeepIDsThatCountFromOne(t *testing.T) {
	c := pointsConsole(t)
	c.write("ids", []byte("2\n3\n"))
	c.text("kernel @from-one.csv @k --kernel linear")
	c.refused("eigen @k --top 2 --keep @ids", 1, "label")
	c.write("ids", []byte("label\n2\n3\n"))
	c.near("eigenvalues", 1e-9, c.json("eigen @k --top 2 --keep @ids").Eigenvalues, 9, 4)
}

func TestKernelDoubtsAnIDAndAClass(t *testing.T) {
	c := newConsole(t)
	c.write("glass", []byte("1,0.5,2.5,1\n2,0.1,2.25,1\n3,0.7,1.5,2\n4,0.2,0.5,2\n5,0.9,1.75,1\n"))
	r := c.json("kernel @glass @a --bandwidth 1")
	c.warned(r, "column 0 counts the rows, and is used as a coordinate; pass --id 0")
	c.warned(r, "column 3 looks like a class, and is used as a coordinate; pass --ignore 3")
	c.warned(c.json("kernel @glass @b --bandwidth 1 --id 0 --ignore 3"), "")
	if _, _, stderr := c.run("kernel @glass @c --bandwidth 1 --features 1,2"); stderr != "features: 1, 2\n" {
		t.Errorf("got %q", stderr)
	}
}

func TestBandwidthMedianAndGamma(t *testing.T) {
	c := newConsole(t)
	c.write("p", []byte("x,y\n0,0\n3,4\n12,5\n")) // 5, 9.06 and 13 apart, or 7, 10 and 17 by their axes
	c.write("pair", []byte("x,y\n0,0\n3,4\n"))
	for k, step := range []struct {
		flags string
		want  float64
	}{{"--bandwidth median", math.Sqrt(82)}, {"--bandwidth median --kernel manhattan", 10}} {
		got := c.json(fmt.Sprintf("kernel @p @m%d %s", k, step.flags)).all["bandwidth"].(float64)
		c.near(step.flags, 1e-12, []float64{got}, step.want)
	}
	for name, entry := range map[string]float64{"gaussian": math.Exp(-0.02 * 25), "manhattan": math.Exp(-0.02 * 7), "laplace": math.Exp(-0.02 * 5)} {
		r := c.json(fmt.Sprintf("kernel @pair @%s --kernel %[1]s --gamma 0.02 --dtype float64", name))
		c.near(name, 1e-12, []float64{r.Squares}, 2+2*entry*entry)
		if warned := strings.Contains(fmt.Sprint(r.Warnings), "--kernel manhattan"); warned != (name == "laplace") {
			t.Errorf("%s warns %q", name, r.Warnings)
		}
	}
}

func TestKernelRefusals(t *testing.T) {
	c := pointsConsole(t)
	c.write("same", []byte("x,y\n1.5,2\n1.5,2\n"))
	for flags, part := range map[string]string{
		"--bandwidth 1 --gamma 1":      "give one of",
		"--bandwidth median --gamma 1": "give one of",
		"--bandwidth wide":             "or median",
		"--gamma 0":                    "above 0",
		"--gamma 1 --kernel matern32":  "has no --gamma",
		"--bandwidth 1 --id=":          "--id is empty",
		"--bandwidth 1 --comments no?": "yes or no",
	} {
		c.refused("kernel @id.csv @k "+flags, 2, part)
	}
	for line, part := range map[string]string{
		"@id.csv --features x,w":          `no column "w"; give a number from 0 to 3, or one of customer_id, x, y, z`,
		"@id.csv --features x,1":          "twice",
		"@id.csv --ignore 0-3":            "leave no column",
		"@nulls.parquet":                  `row 8, column 0 ("x") is NaN; fill it in, pass --drop-missing`,
		"@nulls.parquet --features cut":   "convert it to numbers",
		"@same --json --bandwidth median": "no two of the 2 points",
	} {
		c.refused("kernel --bandwidth 1 "+line+" @k", 1, part)
	}
}

func TestDamagedColumnarFilesAreRefused(t *testing.T) {
	c := pointsConsole(t)
	for _, name := range []string{"indexed.parquet", "lists.feather"} {
		whole, err := os.ReadFile(filepath.Join(c.dir, name))
		if err != nil {
			t.Fatal(err)
		}
		for length := 16; length < len(whole); length += 211 {
			c.write("cut", whole[:length])
			c.refused("kernel @cut @k --bandwidth 1", 1, "damaged, cut short")
		}
	}
}
