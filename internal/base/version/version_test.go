package version

import (
	"runtime/debug"
	"testing"
)

func TestDescribe(t *testing.T) {
	for _, c := range []struct{ module, revision, want string }{
		{"(devel)", "", release},
		{"v0.1.0", "", release},
		{"v0.1.0-rc-1", "", release},
		{"(devel)", "1a2b3c4d5e6f77778888", release + "+1a2b3c4d5e6f"},
		{"v0.0.0-20260101000000-1a2b3c4d5e6f", "", release + "+1a2b3c4d5e6f"},
	} {
		info := &debug.BuildInfo{Main: debug.Module{Version: c.module}, Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: c.revision}}}
		if got := describe(info); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestSame(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"1.0+a", "1.0+a"}: true, {"1.0+a", "1.0"}: true, {String(), release}: true,
		{"1.0+a", "1.0+b"}: false, {"1.0+a", "1.1+a"}: false, {"1.0", "1.1"}: false,
	} {
		if Same(pair[0], pair[1]) != want || Same(pair[1], pair[0]) != want {
			t.Errorf("%q: want %v", pair, want)
		}
	}
}
