package main

import (
	"context"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func TestPanicIsOneLineThatAsksForAReport(t *testing.T) {
	broken := algo.Function(100, func(i, j int) float64 {
		if i != j {
			panic("two\nlines")
		}
		return 1
	})
	for name, crash := range map[string]func(context.Context) error{
		"own goroutine": func(context.Context) error { panic("two\nlines") },
		"worker": func(ctx context.Context) error {
			_, err := algo.Frobenius(ctx, broken, algo.FrobeniusOptions{Method: algo.Scan})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			file, temp := mt.Write(t, t.TempDir(), "a.csv", labelledCSV(mt.Smooth, "a", "b", "c")), t.TempDir()
			var stdout, stderr strings.Builder
			a := &app{stdout: &stdout, stderr: &stderr}
			root := a.rootCommand()
			root.AddCommand(&cobra.Command{Use: "crash", RunE: a.action(func(ctx context.Context, _ []string) error {
				if _, err := a.open(ctx, file); err != nil {
					return err
				}
				return crash(ctx)
			})})
			status := a.execute(t.Context(), root, []string{"crash", "--temp-dir", temp})
			line := stderr.String()
			if status != 1 || stdout.Len() > 0 || strings.Count(line, "\n") != 1 {
				t.Errorf("status %d, output %q, error %q", status, stdout.String(), line)
			}
			for _, part := range []string{"gramstore: internal error: two lines, in ", "TestPanicIsOneLine", "please report it"} {
				if !strings.Contains(line, part) {
					t.Errorf("%q lacks %q", line, part)
				}
			}
			if left, _ := os.ReadDir(temp); len(left) > 0 {
				t.Errorf("the converted matrix remains: %v", left)
			}
		})
	}
}
