package main

import (
	"bytes"
	"encoding/json"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

func TestNumPyLoadsEveryOutput(t *testing.T) {
	c := newConsole(t)
	c.withGRM(90)
	c.text("import @a @m --dtype float64")
	for _, line := range []string{"export @a @a4.npy", "export @m @a8.npy", "lowrank @m --rank 4 --out @f", "eigen @m --top 3 --out @e"} {
		c.text(line)
	}
	c.python(`import json
a4, a = np.load("a4.npy"), np.load("a8.npy")
assert a4.dtype == "float32" and a.dtype == "float64" and (a4 == a).all() and (a == a.T).all()
assert (a[np.tril_indices(90)] == np.fromfile("a.grm.bin", "<f4")).all()
x, y = np.load("f/X.npy"), np.load("f/Y.npy")
error = ((a - x @ y.T) ** 2).sum() / (a ** 2).sum()
assert x.shape == (90, 4) and np.isclose(error, json.load(open("f/result.json"))["relative_error"])
w, v = np.load("e/eigenvalues.npy"), np.load("e/eigenvectors.npy")
assert np.allclose(w, np.linalg.eigvalsh(a)[:-4:-1]) and np.allclose(v.T @ v, np.eye(3))
assert np.allclose(a @ v, v * w, atol=1e-4) and np.allclose(np.loadtxt("e/pca.eigenval"), w)
`)
}

func TestOutIsTheSameInABucket(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		c := newConsole(t)
		c.withGRM(40)
		c.s3 = s.Config()
		client := bucket.NewClient(c.s3)
		defer client.Close()
		b, err := client.Open(s.URL("out"))
		if err != nil {
			t.Fatal(err)
		}
		for line, names := range map[string]string{
			"lowrank @a --rank": "X.npy X.arrow Y.npy Y.arrow",
			"eigen @a --top":    "eigenvectors.npy eigenvectors.arrow eigenvalues.npy pca.eigenval pca.eigenvec",
			"sample @a --count": "samples.tsv",
		} {
			for _, out := range []string{"@deep/out", s.URL("out")} {
				c.text(line + " 3 --out " + out) // to be replaced
				if files := c.json(line + " 2 --out " + out).Files; len(files) != len(strings.Fields(names))+1 {
					t.Errorf("%s lists %q", line, files)
				}
			}
			var record reply
			if err := json.Unmarshal(mt.Read(t, c.dir, "deep/out/result.json"), &record); err != nil || !slices.Equal(record.Files, strings.Fields(names)) {
				t.Fatalf("result.json lists %q (%v)", record.Files, err)
			}
			for _, name := range record.Files {
				want := mt.Read(t, c.dir, "deep/out", name)
				got := make([]byte, len(want))
				if err := b.ReadAt(t.Context(), bucket.Range{Key: name}, got); err != nil || !bytes.Equal(got, want) {
					t.Errorf("%s differs in the bucket (%v)", name, err)
				}
			}
		}
		if tree := strings.Join(mt.Tree(t, c.dir), "\n"); strings.Contains(tree, ".gramstore-") {
			t.Errorf("left behind:\n%s", tree)
		}
	})
}

func TestPlot(t *testing.T) {
	c := newConsole(t)
	c.withGRM(40)
	c.text("eigen @a --top 1 --plot @p.png")
	c.text("eigen @a --top 4 --plot @new/p.SVG")
	if _, err := png.Decode(bytes.NewReader(mt.Read(t, c.dir, "p.png"))); err != nil {
		t.Error(err)
	}
	if svg := string(mt.Read(t, c.dir, "new", "p.SVG")); !strings.Contains(svg, "n = 40") || !strings.Contains(svg, "PC2") {
		t.Errorf("the picture starts %.200q", svg)
	}
}
