package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/gramstore/gramstore/internal/base/version"
)

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "gramstore",
		Short: "Sample and approximate psd matrices far larger than memory",
		Long: `gramstore keeps positive-semidefinite (psd) matrices in S3-compatible storage, and
samples and approximates them from a small part of their entries.

MATRIX is s3://bucket/prefix, a directory, or a matrix file. Indices count from 0.`,
		Example: `  gramstore demo
  gramstore eigen kinship.csv --top 5
  gramstore import big.grm.bin s3://bucket/big
  gramstore lowrank s3://bucket/big --rank 20 --out factors`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(a.stdout) // before the completion commands, which keep the writer
	root.SetErr(a.stderr)
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Compute:", []*cobra.Command{a.demoCommand(), a.eigenCommand(), a.lowRankCommand(), a.sampleCommand(), a.frobeniusCommand(),
			a.solveCommand(), a.predictCommand(), a.multiplyCommand()}},
		{"Store:", []*cobra.Command{a.importCommand(), a.kernelCommand(), a.attachCommand(), a.infoCommand(), a.exportCommand(), a.verifyCommand(), a.removeCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, c := range group.commands {
			c.GroupID = group.title
			c.Flags().SortFlags = false // a command declares its main flags first
			root.AddCommand(c)
		}
	}
	root.AddCommand(a.workerCommand())

	sections := []flagSection{
		{title: "General flags", label: "general", flags: a.shared.general()},
		{title: "Flags for the matrix", label: "matrix", flags: a.shared.file.flags()},
		{title: "S3 flags", label: "S3", flags: a.shared.storage()},
		{title: "Flags for text files", label: "text", flags: a.shared.text()},
		{title: "Cluster flags", label: "cluster", flags: a.cluster.flags(), gate: "engine"},
	}
	for _, s := range sections {
		root.PersistentFlags().AddFlagSet(s.flags)
	}
	complete(root, "engine", "local", "slurm", "kubernetes")
	complete(root, "distribute", "auto", "always")
	complete(root, "triangle", "lower", "upper", "sum")
	complete(root, "raw", "float32", "float64", "float16")
	complete(root, "header", "yes", "no")
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, c := range root.Commands() {
		refuseUnknown(c)
	}
	listing := root.UsageFunc()
	root.SetUsageFunc(func(c *cobra.Command) error { return printUsage(c, sections, listing) })
	return root
}

// refuseUnknown makes a usage error of an unknown help topic or shell, for which
// cobra would print help and succeed.
func refuseUnknown(c *cobra.Command) {
	switch c.Name() {
	case "help":
		c.Args = func(c *cobra.Command, args []string) error {
			_, _, err := c.Root().Find(args)
			return err
		}
	case "completion":
		c.Args, c.RunE = nil, func(*cobra.Command, []string) error {
			return usage("completion takes a shell: bash, zsh, fish or powershell")
		}
	}
}

// complete offers a flag's values to the shell.
func complete(c *cobra.Command, flag string, values ...string) {
	_ = c.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)) // fails only for an unknown flag
}

// arguments requires the named arguments. A name that ends in "..." may repeat.
func arguments(names ...string) cobra.PositionalArgs {
	repeats := slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, "...") })
	return func(c *cobra.Command, args []string) error {
		if len(args) == len(names) || repeats && len(args) > len(names) {
			return nil
		}
		if len(names) == 0 {
			return usage("%s takes no arguments, but got %q", c.Name(), args)
		}
		if len(args) == 0 {
			return usage("%s needs %s", c.Name(), strings.Join(names, " "))
		}
		return usage("%s takes %s, but got %q", c.Name(), strings.Join(names, " "), args)
	}
}

// action sets up the session, and then runs a command.
func (a *app) action(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error {
		if err := a.begin(c, args); err != nil {
			return err
		}
		a.running = true
		return run(c.Context(), args)
	}
}

// required refuses a command line without the given flags.
func (a *app) required(flags ...string) error {
	for _, name := range flags {
		if f := a.command.Flags().Lookup(name); !f.Changed {
			_, text := pflag.UnquoteUsage(f)
			return usage("%s needs --%s: %s", a.command.Name(), name, text)
		}
	}
	return nil
}

// refuses stops a command from passing over flags that it cannot honour.
func (a *app) refuses(flags ...string) error {
	for _, name := range flags {
		if a.command.Flags().Changed(name) {
			return usage("--%s does not apply to %s", name, a.command.Name())
		}
	}
	return nil
}
