package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

var (
	flagName    = regexp.MustCompile(`--[a-z][a-z0-9-]*`)
	fencedCode  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	inlineCode  = regexp.MustCompile("`[^`\n]*`")
	commandLine = regexp.MustCompile("(?m)(?:^ *|`)gramstore ([a-z]+) ([^`#|;&\n]*)")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func mentions(text string, f *pflag.Flag) bool {
	return slices.Contains(flagName.FindAllString(text, -1), "--"+f.Name)
}

// userCommands returns the commands that the overview lists in its groups.
func userCommands(root *cobra.Command) []*cobra.Command {
	return slices.DeleteFunc(slices.Clone(root.Commands()), func(c *cobra.Command) bool { return c.GroupID == "" })
}

// pages returns the text of the README and of each page in docs, by path.
func pages(t *testing.T) map[string]string {
	top := filepath.Join("..", "..")
	files, err := filepath.Glob(filepath.Join(top, "docs", "*.md"))
	if err != nil || len(files) == 0 {
		t.Fatalf("found no docs: %v", err)
	}
	all := map[string]string{}
	for _, file := range append(files, filepath.Join(top, "README.md")) {
		all[file] = string(mt.Read(t, file))
	}
	return all
}

func TestHelpPutsOwnFlagsFirst(t *testing.T) {
	c := newConsole(t)
	root, overview := (&app{}).rootCommand(), c.text("--help")
	root.PersistentFlags().VisitAll(func(f *pflag.Flag) {
		if !mentions(overview, f) {
			t.Errorf("the overview lacks --%s", f.Name)
		}
	})
	for _, command := range userCommands(root) {
		name := command.Name()
		own, shared, _ := strings.Cut(c.text(name+" --help"), "\nShared flags")
		if !strings.Contains(overview, "\n  "+name+" ") || !strings.Contains(command.Example, "  gramstore "+name) || !strings.Contains(own, command.Example) {
			t.Errorf("%s is not listed, or has no example", name)
		}
		_, own, _ = strings.Cut(own, "\nFlags:\n")
		command.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !mentions(own, f) {
				t.Errorf("the help of %s lacks --%s", name, f.Name)
			}
		})
		if !strings.Contains(shared, " --memory ") || strings.Count(shared, "\n") > 10 {
			t.Errorf("the help of %s should name the shared flags in a few lines, but has:%s", name, shared)
		}
	}
}

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	root, docs := (&app{}).rootCommand(), manual(t)
	for _, command := range append(userCommands(root), root) {
		if !strings.Contains(docs, command.CommandPath()+" ") {
			t.Errorf("docs/commands.md lacks %s", command.CommandPath())
		}
		command.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !mentions(docs, f) {
				t.Errorf("docs/commands.md lacks %s --%s", command.CommandPath(), f.Name)
			}
		})
	}
}

func TestExamplesUseFlagsThatExist(t *testing.T) {
	root, texts := (&app{}).rootCommand(), pages(t)
	for _, command := range append(userCommands(root), root) {
		texts["the help of "+command.Name()] = command.Example
	}
	checked := 0
	for where, text := range texts {
		for _, line := range commandLine.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", " "), -1) {
			command, _, err := root.Find([]string{line[1]})
			if err != nil { // a sentence that starts with the program's name
				continue
			}
			for _, name := range flagName.FindAllString(line[2], -1) {
				checked++
				if name != "--help" && command.Flag(name[2:]) == nil {
					t.Errorf("%s: %s has no %s", where, command.Name(), name)
				}
			}
		}
	}
	if checked < 50 {
		t.Errorf("only %d flags were found in examples", checked)
	}
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, h := range heading.FindAllStringSubmatch(fencedCode.ReplaceAllString(page, ""), -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(h[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

func TestManualLinksAreWhole(t *testing.T) {
	all, linked := pages(t), map[string]bool{}
	for file, text := range all {
		prose := inlineCode.ReplaceAllString(fencedCode.ReplaceAllString(text, ""), "")
		for _, l := range link.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(l[1], "://") {
				continue
			}
			path, anchor, _ := strings.Cut(l[1], "#")
			target := file
			if path != "" {
				target = filepath.Join(filepath.Dir(file), path)
				linked[target] = true
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s, which does not exist", file, l[1])
			} else if anchor != "" && !slices.Contains(anchors(string(mt.Read(t, target))), anchor) {
				t.Errorf("%s links to %s, which has no such heading", file, l[1])
			}
		}
	}
	for file := range all {
		if !linked[file] && filepath.Base(file) != "README.md" {
			t.Errorf("no page links to %s", file)
		}
	}
}
