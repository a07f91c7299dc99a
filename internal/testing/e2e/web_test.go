//go:build unix

package e2e

import (
	"bytes"
	le "encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/algotest"
	"github.com/gramstore/gramstore/internal/testing/hailtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// fileServer serves the shell's directory, after edit has seen the request.
func (sh shell) fileServer(edit func(*http.Request)) string {
	files := http.FileServer(http.Dir(sh.dir))
	return serve(sh.t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" || r.Header.Get("Referer") != "" {
			sh.t.Errorf("a web server was sent %v", r.Header)
		}
		edit(r)
		files.ServeHTTP(w, r)
	})
}

// age dates the shell's files back, so that no command waits for their second to pass.
func (sh shell) age() {
	for _, name := range filesIn(sh.dir) {
		must(sh.t, os.Chtimes(name, time.Time{}, time.Unix(1e9, 0)))
	}
}

// writeZarr writes m as a Zarr array of four uncompressed chunks.
func (sh shell) writeZarr(name string, m *algotest.Matrix) {
	half := m.N / 2
	must(sh.t, os.Mkdir(sh.path(name), 0o700))
	sh.write(name+"/.zarray", fmt.Appendf(nil, `{"zarr_format": 2, "shape": [%d, %[1]d], "chunks": [%d, %[2]d], "dtype": "<f4",
		"compressor": null, "filters": null, "fill_value": 0, "order": "C"}`, m.N, half))
	for chunk := range 4 {
		var data []byte
		for k := range half * half {
			data = le.LittleEndian.AppendUint32(data, math.Float32bits(float32(m.At(chunk/2*half+k/half, chunk%2*half+k%half))))
		}
		sh.write(fmt.Sprintf("%s/%d.%d", name, chunk/2, chunk%2), data)
	}
}

// writeHail writes m as a BlockMatrix of four blocks.
func (sh shell) writeHail(url string, m *algotest.Matrix) {
	hailtest.Matrix{N: m.N, BlockSize: m.N / 2, Entry: m.At}.Write(sh.t, sh.bucket(url), 0, m.N)
}

func TestWebServer(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	servers := map[string]func(*http.Request){"ranges": func(*http.Request) {}, "whole files": func(r *http.Request) { r.Header.Del("Range") }}
	together(t, 2, names(servers), func(t *testing.T, name string) {
		sh := newShell(t, s3test.Fake(t))
		square := sh.writeSquare("a b", m)
		sh.writeTriangle("t", m)
		sh.writeZarr("z.zarr", m)
		sh.writeHail(sh.path("h.bm"), m)
		sh.writeHail(sh.path("ld"), m)
		sh.writeKeep(order)
		sh.writePoints(50)
		sh.store(sh.path("stored"))
		sh.age()
		root := sh.fileServer(servers[name]) + "/"

		sh.sameValues(square, root+"a%20b.npy")
		for _, name := range []string{"a b.npy", "t.grm.bin", "t", "z.zarr", "h.bm", "ld", "stored", "stored/", "stored/manifest.json"} {
			if !slices.Equal(sh.export(root+name), m.A.Data) {
				t.Errorf("%s has the wrong values", name)
			}
		}
		sh.json("verify _ --all", root+"stored")
		sh.json("kernel _ k --bandwidth 1", root+"points.csv")
		if n := sh.json("eigen stored --top 1 --keep _", root+"keep.txt").count("n"); n != order*2/3 {
			t.Errorf("%d rows were kept", n)
		}
		sh.json("attach _ attached", root+"a b.npy")
		sh.holds("attached", m.A.Data)
		sh.writeSquare("a b", testMatrix(order, 2))
		sh.fails("changed", "eigen attached --top 1")

		sh.fails("none.npy: not found (404", "info _", root+"none.npy")
		for _, line := range []string{"rm _", "import t.grm.bin _", "eigen stored --top 1 --out _"} {
			sh.fails("can only be read", line, root+"stored")
		}
		sh.fails("can only be read", "export stored _", root+"new.npy")
		must(t, os.Remove(sh.path("stored/"+sh.keys(sh.path("stored"), "shard-")[2])))
		sh.start("verify _", root+"stored").exits(1, "shard-000002.arrow: missing")
	})
}

func TestHTTPS(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("SSL_CERT_FILE may have no effect here")
	}
	sh := newShell(t, s3test.Fake(t))
	square := sh.writeSquare("a", testMatrix(order, 1))
	sh.age()
	routes := http.NewServeMux()
	routes.Handle("/", http.FileServer(http.Dir(sh.dir)))
	routes.Handle("/moved.npy", http.RedirectHandler("/a.npy", http.StatusFound))
	routes.Handle("/plain.npy", http.RedirectHandler(sh.fileServer(func(*http.Request) {})+"/a.npy", http.StatusFound))
	server := httptest.NewUnstartedServer(routes)
	server.EnableHTTP2, server.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)

	sh.fails("certificate authority", "info _", server.URL+"/a.npy")
	authority := sh.write("ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	sh.prefix = []string{"env", "SSL_CERT_FILE=" + authority}
	sh.sameValues(square, server.URL+"/moved.npy")
	sh.fails("from https:// to http://", "info _", server.URL+"/plain.npy")
}

func TestQueryStaysSecret(t *testing.T) {
	t.Parallel()
	const secret = "0f1e2d3c4b5a"
	const query = "?X-Amz-Signature=" + secret
	sh, m := newShell(t, s3test.Fake(t)), testMatrix(order, 1)
	square := sh.writeSquare("a", m)
	sh.write("bad.npy", []byte("\x93NUMPY"))
	sh.age()
	public := sh.fileServer(func(*http.Request) {})
	signed := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet || "?"+r.URL.RawQuery != query || r.URL.Path == "/expired.npy" {
			http.Error(w, "denied: "+r.URL.RawQuery, http.StatusForbidden)
			return
		}
		http.Redirect(w, r, public+r.URL.Path+"?token="+secret, http.StatusFound)
	})
	sh.sameValues(square, signed+"/a.npy"+query)
	for _, tc := range []struct {
		line, url string
		status    int
		says      string
	}{
		{"info _", signed + "/a.npy", 0, ""},
		{"eigen _ --top 1 --out out --plot p.svg --json", signed + "/a.npy", 0, ""},
		{"import _ imported --json", signed + "/a.npy", 0, ""},
		{"attach _ attached", public + "/a.npy", 0, ""},
		{"attach _ refused", signed + "/a.npy", 1, "import the file instead"},
		{"info _", signed + "/expired.npy", 1, "403"},
		{"info _", signed + "/bad.npy", 1, "bad.npy"},
		{"eigen imported --top 1 --keep _", signed + "/none.txt", 1, "none.txt"},
		{"info imported _", signed + "/a.npy", 2, ""},
		{"info _", strings.Replace(signed, "//", "//me:"+secret+"@", 1) + "/a.npy", 2, "password"},
	} {
		p := sh.start(tc.line, tc.url+query).exits(tc.status, tc.says)
		if said := p.stdout.String() + p.stderr.String(); strings.Contains(said, secret) {
			t.Errorf("%s shows the secret: %s", tc.line, said)
		}
	}
	for _, name := range filesIn(sh.dir) {
		if data, _ := os.ReadFile(name); bytes.Contains(data, []byte(secret)) {
			t.Errorf("%s holds the secret", name)
		}
	}
	sh.holds("imported", m.A.Data)
	sh.holds("attached", m.A.Data)
}
