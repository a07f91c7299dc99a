//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// upload copies a local file to the server, and returns its URL.
func (sh shell) upload(file, name string) string {
	sh.t.Helper()
	data, err := os.ReadFile(file)
	must(sh.t, err)
	must(sh.t, bucket.PutBytes(sh.t.Context(), sh.bucket(sh.server.URL("")), name, data))
	return sh.server.URL(name)
}

// behind returns the shell with a quirk in front of its server.
func (sh shell) behind(quirk s3test.Quirk) shell {
	target, err := url.Parse(sh.server.Endpoint)
	must(sh.t, err)
	next := httputil.NewSingleHostReverseProxy(target)
	return sh.via(serve(sh.t, func(w http.ResponseWriter, r *http.Request) { quirk(w, r, next) }))
}

func serve(t *testing.T, f http.HandlerFunc) string {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	return server.URL
}

// sameValues requires a job on url to give what it gives on a local file.
func (sh shell) sameValues(file, url string, flags ...string) result {
	sh.t.Helper()
	const job = "eigen _ --top 2 --columns 30"
	got, want := sh.json(job, append([]string{url}, flags...)...), sh.json(job, file)
	if want["eigenvalues"] == nil || !reflect.DeepEqual(got["eigenvalues"], want["eigenvalues"]) {
		sh.t.Errorf("%s has the eigenvalues %v, want %v", url, got["eigenvalues"], want["eigenvalues"])
	}
	return got
}

// The two matrices have one size and one diagonal, and the second may well come within
// the second of the first. Jobs used to read it as the attached one.
func TestReplacementIsNoticedWithoutETags(t *testing.T) {
	t.Parallel()
	without := func(names ...string) func(testing.TB) s3test.Server {
		return func(t testing.TB) s3test.Server {
			return s3test.Mock(t, s3test.Headers(func(h http.Header) {
				for _, name := range names {
					h.Del(name)
				}
			}))
		}
	}
	servers := map[string]func(testing.TB) s3test.Server{
		"rclone": s3test.RcloneWithoutETags, "date": without("ETag"), "nothing": without("ETag", "Last-Modified"),
		"weak": func(t testing.TB) s3test.Server {
			return s3test.Mock(t, s3test.Headers(func(h http.Header) { h.Set("ETag", "W/"+h.Get("ETag")) }))
		},
	}
	together(t, 4, names(servers), func(t *testing.T, name string) {
		sh := newShell(t, servers[name](t))
		first, second := sh.writeSquare("a", testMatrix(order, 1)), sh.writeSquare("b", testMatrix(order, 2))
		sh.json("attach _ m --diagonal ones", sh.upload(first, "a.npy"))
		warned := strings.Contains(fmt.Sprint(sh.sameValues(first, "m")["warnings"]), "neither an ETag nor a date")
		if warned != (name == "nothing") {
			t.Errorf("warned of a file that cannot be pinned: %v", warned)
		}
		sh.upload(second, "a.npy")
		sh.fails("changed", "eigen m --top 1")
		sh.start("verify m --all").exits(1, "changed")
	})
}

func TestFileWithoutPermissionToList(t *testing.T) {
	t.Parallel()
	sh, m := newShell(t, s3test.Fake(t)), testMatrix(order, 1)
	square, triangle := sh.writeSquare("a", m), sh.writeTriangle("a", m)
	url, stored := sh.upload(square, "a.npy"), sh.store(sh.server.URL("m"))
	sh.upload(triangle, "t.grm.bin")
	reader := sh.behind(s3test.DeniesListing)
	reader.sameValues(square, url)
	reader.json("info _", url)
	reader.holds(stored, m.A.Data)
	if r := reader.sameValues(triangle, sh.server.URL("t")); !strings.Contains(fmt.Sprint(r["warnings"]), "t.grm.id is absent or forbidden") {
		t.Errorf("the warnings are %v", r["warnings"])
	}
	sh.writeHail(sh.server.URL("ld"), m)
	sh.writeZarr("z", m)
	for _, file := range filesIn(sh.path("z")) {
		sh.upload(file, "z/"+filepath.Base(file))
	}
	for _, folder := range []string{"ld", "z"} {
		if !slices.Equal(reader.export(sh.server.URL(folder)), m.A.Data) {
			t.Errorf("%s has the wrong values", folder)
		}
	}
	reader.start("info _", sh.server.URL("z")).exits(0, ".zattrs is absent or forbidden")
	must(t, sh.bucket(sh.server.URL("z")).Delete(t.Context(), "1.1"))
	reader.fails("403", "eigen _ --top 1", sh.server.URL("z")) // and no fill value
	for _, name := range []string{"none.npy", "none.bm"} {
		reader.fails("403", "info _", sh.server.URL(name))
	}
}

func TestQuirksOfBuckets(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	quirks := map[string]s3test.Quirk{
		"region": s3test.InRegion("eu-north-1"), "lock": s3test.ObjectLock,
		"directory": s3test.DirectoryBucket, "payer": s3test.RequesterPays,
	}
	together(t, 2, names(quirks), func(t *testing.T, name string) {
		direct := newShell(t, s3test.Fake(t))
		sh, url, flag := direct.behind(quirks[name]), direct.server.URL("m"), ""
		triangle := sh.writeTriangle("a", m)
		direct.upload(triangle, "d/t.grm.bin")
		if name == "payer" {
			flag = " --requester-pays"
			sh.fails("--requester-pays", "info _", url)
		}
		sh.json("import _ _ --shard-size 512KiB"+flag, sh.server.URL("d/t"), url)
		sh.json("verify _ --all"+flag, url)
		direct.holds(url, m.A.Data)
		sh.json("rm _"+flag, url)
		if left := direct.keys(url, ""); len(left) > 0 {
			t.Errorf("%q was left", left)
		}
	})
}

func TestRemoveInAVersionedBucket(t *testing.T) {
	t.Parallel()
	sh := newShell(t, s3test.Mock(t, s3test.KeepsVersions))
	r := sh.start("rm _ --json", sh.store(sh.server.URL("m"))).exits(0, "still billed").result()
	if r.count("removed_bytes") != 0 || r.count("hidden_bytes") < 4*order*order {
		t.Errorf("rm says %v", r)
	}
}
