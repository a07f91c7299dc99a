package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// helpWidth is the column at which help wraps.
const helpWidth = 100

// A flagSection is a group of the flags that all commands share.
type flagSection struct {
	title, label string // in the overview, and in a command's help
	flags        *pflag.FlagSet
	gate         string // any flag that all the others need
}

// printUsage prints what follows a command's description in its help.
func printUsage(c *cobra.Command, sections []flagSection, listing func(*cobra.Command) error) error {
	switch {
	case !c.HasParent():
		printOverview(c.OutOrStderr(), c, sections)
	case c.GroupID != "":
		printCommandUsage(c.OutOrStderr(), c, sections)
	default: // help and completion
		return listing(c)
	}
	return nil
}

// printOverview lists the commands, and explains the shared flags.
func printOverview(w io.Writer, root *cobra.Command, sections []flagSection) {
	fmt.Fprintf(w, "Usage:\n  gramstore COMMAND [flags]\n\nExamples:\n%s\n", root.Example)
	for _, g := range append(root.Groups(), &cobra.Group{Title: "Other:"}) {
		fmt.Fprintf(w, "\n%s\n", g.Title)
		for _, c := range root.Commands() {
			if c.GroupID == g.ID && !c.Hidden {
				fmt.Fprintf(w, "  %-11s %s\n", c.Name(), c.Short)
			}
		}
	}
	for _, s := range sections {
		fmt.Fprintf(w, "\n%s:\n%s", s.title, s.flags.FlagUsagesWrapped(helpWidth))
	}
	fmt.Fprintln(w, "\nSee gramstore COMMAND --help for a command, and gramstore --version for the version.")
}

// printCommandUsage explains a command's own flags, and only names the shared ones.
func printCommandUsage(w io.Writer, c *cobra.Command, sections []flagSection) {
	fmt.Fprintf(w, "Usage:\n  gramstore %s\n\nExamples:\n%s\n", c.Use, c.Example)
	own := newFlagSet()
	c.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Name != "help" {
			own.AddFlag(f)
		}
	})
	if own.HasAvailableFlags() {
		fmt.Fprintf(w, "\nFlags:\n%s", own.FlagUsagesWrapped(helpWidth))
	}
	fmt.Fprintln(w, "\nShared flags, which gramstore --help explains:")
	for _, s := range sections {
		printNames(w, s)
	}
}

// printNames prints a section's label, and beside it the names of its flags.
func printNames(w io.Writer, s flagSection) {
	const margin = "  %-8s"
	line := fmt.Sprintf(margin, s.label)
	s.flags.VisitAll(func(f *pflag.Flag) {
		if f.Hidden || s.gate != "" && f.Name != s.gate {
			return
		}
		name := " --" + f.Name
		if len(line)+len(name) > helpWidth {
			fmt.Fprintln(w, line)
			line = fmt.Sprintf(margin, "")
		}
		line += name
	})
	if s.gate != "" {
		line += ", and the flags that go with it"
	}
	fmt.Fprintln(w, line)
}
