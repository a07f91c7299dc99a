package layers

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/gramstore/gramstore"

var repository = os.DirFS("../../..")

// An edge is an import of a package, or an arrow between boxes.
type edge struct{ from, to string }

type diagram struct {
	boxes  []string          // from the top
	box    map[string]string // of each folder that is listed
	arrows []edge
}

var (
	boxLine   = regexp.MustCompile(`(?m)^\s*(\w+)\["(.+)"\]$`)
	arrowLine = regexp.MustCompile(`(?m)^\s*(\w+) --> (.+)$`)
)

func parseDiagram(text string) diagram {
	d := diagram{box: map[string]string{}}
	for _, match := range boxLine.FindAllStringSubmatch(text, -1) {
		d.boxes = append(d.boxes, match[1])
		for folder := range strings.SplitSeq(match[2], ", ") {
			d.box[folder] = match[1]
		}
	}
	for _, match := range arrowLine.FindAllStringSubmatch(text, -1) {
		for to := range strings.SplitSeq(match[2], " & ") {
			d.arrows = append(d.arrows, edge{match[1], to})
		}
	}
	return d
}

// listed returns the folder that puts a package in its box, or ".".
func (d diagram) listed(pkg string) string {
	for pkg != "." && d.box[pkg] == "" {
		pkg = path.Dir(pkg)
	}
	return pkg
}

// reaches reports whether arrows lead down from one box to another.
func (d diagram) reaches(from, to string) bool {
	return from == to || slices.ContainsFunc(d.arrows, func(a edge) bool {
		return a.from == from && d.pointsDown(a) && d.reaches(a.to, to)
	})
}

func (d diagram) pointsDown(a edge) bool {
	return slices.Index(d.boxes, a.from) < slices.Index(d.boxes, a.to)
}

// disagreements returns where the diagram and the imports differ.
func (d diagram) disagreements(imports []edge) (found []string) {
	note := func(format string, args ...any) { found = append(found, fmt.Sprintf(format, args...)) }
	real, exists := map[edge]bool{}, map[string]bool{}
	for _, i := range imports {
		for _, pkg := range []string{i.from, i.to} {
			exists[d.listed(pkg)] = true
			if d.listed(pkg) == "." {
				note("%s is in no box", pkg)
			}
		}
		boxes := edge{d.box[d.listed(i.from)], d.box[d.listed(i.to)]}
		real[boxes] = true
		if boxes.from != "" && boxes.to != "" && !d.reaches(boxes.from, boxes.to) {
			note("%s imports %s, but no arrows lead there", i.from, i.to)
		}
	}
	for _, a := range d.arrows {
		if !d.pointsDown(a) {
			note("%s --> %s does not point down", a.from, a.to)
		} else if !real[a] {
			note("%s --> %s stands for no import", a.from, a.to)
		}
	}
	for folder := range d.box {
		if !exists[folder] {
			note("%s is listed, but has no package", folder)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// name returns what the diagram calls the package in a folder of the repository.
func name(dir string) string {
	if dir == "." {
		return "gramstore"
	}
	return strings.TrimPrefix(dir, "internal/")
}

// productImports returns the imports within the module, on any system, but for those
// of tests, their helpers and the benchmark.
func productImports() (imports []edge, err error) {
	err = fs.WalkDir(repository, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (file == "bench" || file == "internal/testing" || entry.Name() == "testdata" || len(file) > 1 && file[0] == '.'):
			return fs.SkipDir
		case path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		imported, err := importsOf(file)
		for _, dir := range imported {
			imports = append(imports, edge{name(path.Dir(file)), name(dir)})
		}
		return err
	})
	return imports, err
}

// importsOf returns the folders of the module that a file imports.
func importsOf(file string) (dirs []string, err error) {
	text, err := fs.ReadFile(repository, file)
	if err != nil {
		return nil, err
	}
	parsed, err := parser.ParseFile(token.NewFileSet(), file, text, parser.ImportsOnly)
	if err != nil {
		return nil, err
	}
	for _, spec := range parsed.Imports {
		imported, err := strconv.Unquote(spec.Path.Value)
		if err != nil {
			return nil, err
		}
		if dir, ours := strings.CutPrefix(imported+"/", module+"/"); ours {
			dirs = append(dirs, path.Clean(dir))
		}
	}
	return dirs, nil
}

func load(t *testing.T) (diagram, []edge) {
	text, err := fs.ReadFile(repository, "docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	imports, err := productImports()
	if err != nil {
		t.Fatal(err)
	}
	return parseDiagram(strings.ReplaceAll(string(text), "\r", "")), imports
}

func TestDiagramAgreesWithTheImports(t *testing.T) {
	d, imports := load(t)
	for _, disagreement := range d.disagreements(imports) {
		t.Error("docs/architecture.md:", disagreement)
	}
}

// These hold whatever arrows are added to the diagram.
func TestImportsThatWouldBreakTheDesignAreFound(t *testing.T) {
	d, imports := load(t)
	for _, planted := range []edge{
		{"store/block", "blockcache"},
		{"blockcache", "coordinator"},
		{"blockcache", "store"},
		{"coordinator", "source"},
		{"coordinator", "storage/bucket"},
		{"source", "exec/step"},
		{"store", "exec/step"},
		{"exec/step", "method/lanczos"},
		{"method/cg", "algo"},
		{"algo", "store"},
		{"algo", "storage/bucket"},
		{"algo", "files/formats"},
		{"algo", "exec/cluster"},
		{"exec/process", "files/ingest"},
		{"files/matrix", "exec/cluster"},
		{"exec/cluster", "gramstore"},
		{"cmd/gramstore", "testing/s3test"},
	} {
		if len(d.disagreements(append(slices.Clone(imports), planted))) == 0 {
			t.Errorf("the diagram lets %s import %s", planted.from, planted.to)
		}
	}
}

func TestFaultsOfADiagramAreNamed(t *testing.T) {
	d := parseDiagram(`
		a["one"]
		b["two, gone"]
		c["two/low"]
		a --> b & c
		c --> a`)
	got := d.disagreements([]edge{{"one/sub", "two/high"}, {"two", "two/low"}, {"one", "stray"}})
	want := []string{
		"a --> c stands for no import",
		"c --> a does not point down",
		"gone is listed, but has no package",
		"stray is in no box",
		"two imports two/low, but no arrows lead there",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The public layers are the ones that the command runs on, not wrappers beside them.
func TestTheCommandRunsOnThePublicLayers(t *testing.T) {
	_, imports := load(t)
	used := []string{"cmd/gramstore"}
	for k := 0; k < len(used); k++ {
		for _, i := range imports {
			if i.from == used[k] && !slices.Contains(used, i.to) {
				used = append(used, i.to)
			}
		}
	}
	for _, layer := range []string{"store", "blockcache", "coordinator", "algo"} {
		if !slices.Contains(used, layer) {
			t.Errorf("the command does not import %s", layer)
		}
	}
}
