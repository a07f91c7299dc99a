//go:build unix

package e2e

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// eachStorage runs a test on a directory, on the fake server and on MinIO.
func eachStorage(t *testing.T, test func(t *testing.T, s s3test.Server, place func(name string) string)) {
	t.Run("directory", func(t *testing.T) {
		dir := t.TempDir()
		test(t, s3test.Fake(t), func(name string) string { return dir + "/" + name })
	})
	s3test.Each(t, func(t *testing.T, s s3test.Server) { test(t, s, s.URL) })
}

// everyStorage is eachStorage with all the other kinds of store as well.
func everyStorage(t *testing.T, test func(t *testing.T, s s3test.Server, place func(name string) string)) {
	onServer := func(t *testing.T, s s3test.Server) { test(t, s, s.URL) }
	eachStorage(t, test)
	t.Run("seaweedfs", func(t *testing.T) { onServer(t, s3test.SeaweedFS(t)) })
	s3test.Unconditional(t, onServer)
}

func TestDamageIsNamed(t *testing.T) {
	t.Parallel()
	// Each changes the content of two shards; nil deletes one.
	damages := map[string]func(a, b []byte) ([]byte, []byte){
		"deleted":   func(_, b []byte) ([]byte, []byte) { return nil, b },
		"truncated": func(a, b []byte) ([]byte, []byte) { return a[:len(a)/2], b },
		"swapped":   func(a, b []byte) ([]byte, []byte) { return b, a },
		"flipped": func(a, b []byte) ([]byte, []byte) {
			a[len(a)/2] ^= 4
			return a, b
		},
	}
	eachStorage(t, func(t *testing.T, s s3test.Server, place func(string) string) {
		together(t, 4, names(damages), func(t *testing.T, damage string) {
			sh := newShell(t, s)
			sh.writeKeep(order)
			url, sound := sh.store(place(damage)), sh.store(sh.path("sound"))
			b, keys := sh.bucket(url), sh.keys(url, "shard-")[4:6]
			var data [2][]byte
			for k, key := range keys {
				var err error
				data[k], err = b.Get(t.Context(), key, math.MaxInt32, nil)
				must(t, err)
			}
			data[0], data[1] = damages[damage](data[0], data[1])
			for k, key := range keys {
				if must(t, b.Delete(t.Context(), key)); data[k] != nil {
					must(t, bucket.PutBytes(t.Context(), b, key, data[k]))
				}
			}
			if damage != "swapped" {
				keys = keys[:1]
			}
			verifyFinds(sh, url, keys, damage != "flipped")

			sh.fails("/shard-00000", "export _ a.npy", url)
			for _, name := range some(names(routines)) {
				// A job that reads part of the matrix may miss the damage, and must then be right.
				line := strings.Replace(routines[name], "OUT", "out", 1) + " --json"
				p := sh.start(line, url)
				if p.wait() == 0 && !slices.Contains([]string{"frobenius-scan", "lowrank-passes", "verify"}, name) {
					must(t, os.RemoveAll(sh.path("out")))
					sh.same(name, p.result(), sh.json(line, sound))
					must(t, os.RemoveAll(sh.path("out")))
					continue
				}
				said := p.exits(1).stderr.String()
				if !strings.Contains(said, keys[0]) && !strings.Contains(said, keys[len(keys)-1]) || p.stdout.Len() > 0 && name != "verify" {
					t.Errorf("%s printed %q and %q, and should only name %s", name, &p.stdout, said, keys)
				}
			}
			if left := append(filesIn(sh.path("out")), filesIn(sh.path("a.npy"))...); len(left) > 0 {
				t.Errorf("failed jobs left %q", left)
			}
		})
	})
}

// verifyFinds requires that verify names the keys, and no other object. structural
// damage must show without reading the data.
func verifyFinds(sh shell, url string, keys []string, structural bool) {
	sh.t.Helper()
	line := "verify _ --json --all"
	if structural {
		line = "verify _ --json"
	}
	r := sh.start(line, url).exits(1).result()
	named := 0
	for _, key := range keys {
		count := strings.Count(fmt.Sprint(r["damage"]), "object:"+bucket.Join(url, key))
		if named += count; count == 0 {
			sh.t.Errorf("verify does not name %s: %v", key, r["damage"])
		}
	}
	if r["ok"] != false || named != len(r["damage"].([]any)) {
		sh.t.Errorf("verify should name only %s: %v", keys, r)
	}
}
