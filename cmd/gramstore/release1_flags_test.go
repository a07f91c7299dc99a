package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// describeCommands returns a line for each command below c, and one for each flag
// that it takes, with the flag's type and default.
func describeCommands(c *cobra.Command) []string {
	lines := []string{c.CommandPath()}
	describe := func(f *pflag.Flag) {
		lines = append(lines, fmt.Sprintf("%s --%s %s %q", c.CommandPath(), f.Name, f.Value.Type(), f.DefValue))
	}
	c.LocalFlags().VisitAll(describe)
	c.InheritedFlags().VisitAll(describe)
	for _, sub := range c.Commands() {
		lines = append(lines, describeCommands(sub)...)
	}
	return lines
}

// In commands.txt, a flag of gramstore itself stands for that flag on every command.
func TestRelease1CommandsAndFlagsRemain(t *testing.T) {
	today := describeCommands((&app{}).rootCommand())
	var commands, shared, want []string
	for line := range strings.Lines(string(mt.Read(t, "testdata", "release1", "commands.txt"))) {
		line = strings.TrimSpace(line)
		want = append(want, line)
		if flag, ok := strings.CutPrefix(line, "gramstore --"); ok {
			shared = append(shared, flag)
		} else if !strings.Contains(line, " --") {
			commands = append(commands, line)
		}
	}
	if len(commands) == 0 || len(shared) == 0 {
		t.Fatal("commands.txt lists no commands, or no shared flags")
	}
	for _, command := range commands {
		for _, flag := range shared {
			want = append(want, command+" --"+flag)
		}
	}
	for _, line := range want {
		if !slices.Contains(today, line) {
			t.Errorf("gone or changed since release 1: %s", line)
		}
	}
}
