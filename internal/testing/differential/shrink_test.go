package differential

import (
	"bytes"
	"encoding/json"
	"flag"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/algo"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

var shrunk = flag.Bool("shrunk", false, "this binary was built with the small sizes of shrink_test.go")

// A shrink replaces every constant of one name in a package by a small value. If the
// name is a function's, the code is a statement that goes at the start of its body.
type shrink struct{ dir, name, code string }

// Most sizes in the product are constants, which only a matrix of gigabytes would
// cross. These values bring them down to the orders of the sweep.
var shrinks = []shrink{
	{"algo", "memoryOrder", "16"},
	{"algo", "quickBytes", "4 << 10"},
	{"algo", "smallBytes", "8 << 10"},
	{"coordinator", "batch", "256"},
	{"coordinator", "placeBits", "10"},
	{"coordinator", "shortBytes", "512"},
	{"internal/exec/step", "bandBytes", "1"},
	{"internal/exec/step", "groupRows", "8"},
	{"internal/exec/step", "panelCols", "16"},
	{"internal/exec/step", "panelRows", "8"},
	{"internal/exec/step", "partBytes", "4 << 10"},
	{"internal/exec/step", "slabCols", "8"},
	{"internal/method/lanczos", "SlabColumns", "16"},
	{"internal/numeric/dense", "SingleDepth", "4"},              // and so the rows of a half pass's band
	{"internal/source", "Limit", "budget = min(budget, 2<<10)"}, // held rows past that spill
	{"internal/source", "batch", "16"},
	{"internal/source", "kernelCols", "16"},
	{"internal/source", "kernelRows", "4"},
	{"internal/source", "plainCols", "32"},
	{"internal/source/price", "LocalRequestBytes", "256"},
	{"internal/source/price", "ReadBytes", "1"},
	{"internal/source/price", "WindowBytes", "256"},
	{"internal/storage/inplace", "batch", "16"},
	{"internal/storage/inplace", "blockBytes", "64"},
}

// TestSweepWithSmallSizes builds the sweep again, with the compiler's overlay in place
// of the files that hold those sizes. So the product needs no switch for it. That
// build has no race detector, which would make it five times as slow.
func TestSweepWithSmallSizes(t *testing.T) {
	t.Parallel()
	const tests = "^(TestEverySourceViewAndRoutine|TestLazyAndStoredKernelsAgree|TestSmallSizesTakeEffect)$"
	output, err := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-vet=off", "-overlay", writeOverlay(t), "-run", tests, ".", "-shrunk").CombinedOutput()
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}
}

// Rows that spill need the temporary directory, so a missing one shows that they do.
func TestSmallSizesTakeEffect(t *testing.T) {
	const n = 33
	o := spectralOptions{Method: algo.RPCholesky, Columns: 20}
	o.TempDir = filepath.Join(t.TempDir(), "missing")
	_, err := algo.Eigen(t.Context(), algo.Function(n, newProblem(n, false).entry), 3, o)
	if spilled := err != nil && strings.Contains(err.Error(), "missing"); spilled != *shrunk {
		t.Errorf("with -shrunk=%v, a job without a temporary directory gave %v", *shrunk, err)
	}
}

// writeOverlay writes the changed files, and returns the list of them that go test takes.
func writeOverlay(t *testing.T) string {
	root, err := filepath.Abs(filepath.Join("..", "..", ".."))
	must(t, err)
	fileSet, parsed, replace := token.NewFileSet(), map[string]*ast.File{}, map[string]string{}
	for _, s := range shrinks {
		names, err := filepath.Glob(filepath.Join(root, s.dir, "*.go"))
		must(t, err)
		found := false
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			if parsed[name] == nil {
				parsed[name], err = parser.ParseFile(fileSet, name, nil, parser.ParseComments)
				must(t, err)
			}
			if s.apply(parsed[name]) {
				var text bytes.Buffer
				must(t, format.Node(&text, fileSet, parsed[name]))
				found, replace[name] = true, mt.Write(t, t.TempDir(), "shrunk.go", text.Bytes())
			}
		}
		if !found {
			t.Fatalf("%s has no %s any more: correct the table in shrink_test.go", s.dir, s.name)
		}
	}
	list, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	return mt.Write(t, t.TempDir(), "overlay.json", list)
}

// apply changes a file, and reports whether it had the name.
func (s shrink) apply(file *ast.File) (found bool) {
	code := ast.NewIdent(s.code) // the printer writes it as it is
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Name.Name == s.name {
				node.Body.List = slices.Insert(node.Body.List, 0, ast.Stmt(&ast.ExprStmt{X: code}))
				found = true
			}
		case *ast.GenDecl:
			found = s.replaceConstant(node) || found
		}
		return true
	})
	return found
}

// replaceConstant keeps the old value in the new, so that its imports stay in use.
func (s shrink) replaceConstant(declaration *ast.GenDecl) (found bool) {
	for _, spec := range declaration.Specs {
		if declaration.Tok != token.CONST {
			return false
		}
		constants := spec.(*ast.ValueSpec)
		k := slices.IndexFunc(constants.Names, func(name *ast.Ident) bool { return name.Name == s.name })
		if k >= 0 {
			constants.Values[k] = &ast.CallExpr{Fun: ast.NewIdent("min"), Args: []ast.Expr{constants.Values[k], ast.NewIdent(s.code)}}
			found = true
		}
	}
	return found
}
