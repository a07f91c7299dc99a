package main

import (
	"encoding/binary"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// A computed matrix is noise I + sum_k weight_k w_k w_k', where w_k(i) is -1 if bit
// k of i is set and else 1. The weights and the noise sum to 1, which makes a unit
// diagonal. If 16 divides n the w_k are orthogonal, so the top eigenvalues are
// n weight_k + noise.
const computedNoise = 0.01

func computedWeights() []float64 { return []float64{0.45, 0.3, 0.16, 0.08} }

// computedNPY is the float32 .npy file of such a matrix.
type computedNPY struct {
	n      int64
	header []byte
	values [16]float64 // off the diagonal, by the low bits of i xor j
	served *atomic.Int64
}

func (f *computedNPY) size() int64 { return int64(len(f.header)) + 4*f.n*f.n }

func (f *computedNPY) ReadAt(p []byte, offset int64) (int, error) {
	done := copy(p, f.header[min(offset, int64(len(f.header))):])
	at := max(0, offset-int64(len(f.header)))
	i, j, skip := at/4/f.n, at/4%f.n, at%4
	for word := make([]byte, 4); done < len(p); skip = 0 {
		v := f.values[(i^j)&15]
		if i == j {
			v = 1
		}
		binary.LittleEndian.PutUint32(word, math.Float32bits(float32(v)))
		done += copy(p[done:], word[skip:])
		if j++; j == f.n {
			i, j = i+1, 0
		}
	}
	f.served.Add(int64(done))
	return done, nil
}

type computedServer struct {
	s3test.Server
	*computedNPY
}

// serveComputed serves s3://computed/a.npy on loopback, and nothing else.
func serveComputed(t *testing.T, n int) computedServer {
	f := &computedNPY{n: int64(n), header: results.NPYHeader("<f4", n, n), served: new(atomic.Int64)}
	for bits := range f.values {
		for k, weight := range computedWeights() {
			f.values[bits] += weight * float64(1-2*(bits>>k&1))
		}
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/computed/a.npy" {
			http.Error(w, "<Error><Code>NoSuchKey</Code></Error>", http.StatusNotFound)
			return
		}
		w.Header().Set("ETag", `"1"`)
		w.Header().Set("Content-Type", "application/octet-stream")
		http.ServeContent(w, r, "", time.Unix(1e9, 0), io.NewSectionReader(f, 0, f.size()))
	}))
	t.Cleanup(server.Close)
	return computedServer{s3test.Server{Endpoint: server.URL, AccessKey: "any", SecretKey: "any", Bucket: "computed"}, f}
}

func TestEigenvaluesOfFourTerabytes(t *testing.T) {
	const n = 1_000_000
	c, s := newConsole(t), serveComputed(t, n)
	c.s3 = s.Config()
	attached := c.json("attach s3://computed/a.npy @m --diagonal ones")
	r := c.json("eigen @m --top 4 --columns 64 --memory 512MiB")
	for k, weight := range computedWeights() {
		c.near("eigenvalue", 0.02, r.Eigenvalues[k:k+1], n*weight+computedNoise)
	}
	share := float64(s.served.Load()) / float64(s.size())
	if s.size() < 4e12 || share >= 0.0002 || attached.IO.Requests > 100 {
		t.Errorf("read %g of %d bytes, and attached in %d requests", share, s.size(), attached.IO.Requests)
	}
	t.Log(r.Method, r.Eigenvalues, r.IO, share)
}
