package main

import (
	"context"
	"fmt"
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
			root.AddCommand(c)
		}
	}
	root.AddCommand(a.workerCommand())

	sections := []flagSection{{"Shared flags", a.shared.general()}, {"Flags for the matrix", a.shared.file.flags()}, {"S3 flags", a.shared.storage()},
		{"Flags for text files", a.shared.text()}, {"Cluster flags", a.cluster.flags()}}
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

type flagSection struct {
	title string
	flags *pflag.FlagSet
}

// printUsage keeps a command's help short: only the root lists every shared flag.
func printUsage(c *cobra.Command, sections []flagSection, listing func(*cobra.Command) error) error {
	w := c.OutOrStderr()
	if c.HasParent() && c.GroupID == "" { // help and completion
		return listing(c)
	}
	if c.HasParent() {
		fmt.Fprintf(w, "Usage:\n  gramstore %s\n\nExamples:\n%s\n\nFlags:\n%s", c.Use, c.Example, c.LocalFlags().FlagUsages())
		for _, s := range sections[:2] {
			fmt.Fprintf(w, "\n%s:\n%s", s.title, s.flags.FlagUsages())
		}
		fmt.Fprintln(w, "\nSee gramstore --help for the flags for S3, text files and clusters.")
		return nil
	}
	fmt.Fprintf(w, "Usage:\n  gramstore COMMAND [flags]\n\nExamples:\n%s\n", c.Example)
	for _, g := range append(c.Groups(), &cobra.Group{Title: "Other:"}) {
		fmt.Fprintf(w, "\n%s\n", g.Title)
		for _, sub := range c.Commands() {
			if sub.GroupID == g.ID && !sub.Hidden {
				fmt.Fprintf(w, "  %-11s %s\n", sub.Name(), sub.Short)
			}
		}
	}
	for _, s := range sections {
		fmt.Fprintf(w, "\n%s:\n%s", s.title, s.flags.FlagUsages())
	}
	fmt.Fprintln(w, "\nSee gramstore COMMAND --help for a command, and gramstore --version for the version.")
	return nil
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
