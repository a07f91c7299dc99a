// Package version says which gramstore is running.
package version

import (
	"runtime/debug"
	"strings"
)

// release changes with every release, and with any change to what a cluster's
// driver and workers send each other.
const release = "0.1.0"

// String returns the release and, if the build recorded one, the commit, as in
// "0.1.0+1a2b3c4d5e6f".
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return release
	}
	return describe(info)
}

func describe(info *debug.BuildInfo) string {
	for _, s := range info.Settings {
		if s.Key == "vcs.revision" && len(s.Value) >= 12 {
			return release + "+" + s.Value[:12]
		}
	}
	// A build from the module cache has a version that ends in the commit.
	if parts := strings.Split(info.Main.Version, "-"); len(parts) >= 3 && len(parts[len(parts)-1]) == 12 {
		return release + "+" + parts[len(parts)-1]
	}
	return release
}

// Same reports whether two versions are the same, as far as they tell: a build
// from an archive does not know its commit.
func Same(a, b string) bool {
	releaseA, commitA, _ := strings.Cut(a, "+")
	releaseB, commitB, _ := strings.Cut(b, "+")
	return releaseA == releaseB && (commitA == commitB || commitA == "" || commitB == "")
}
