package bucket_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

func BenchmarkReadAt(b *testing.B) {
	const size = 64 << 20
	s := s3test.Real(b)
	_, direct := open(b, s.Config(), s.URL(""))
	_, proxied := open(b, quick(s, startProxy(b, s, proxy.Options{}).URL), s.URL(""))
	put(b, direct, "k", random(size))
	for i, from := range []bucket.Bucket{direct, proxied} {
		for _, n := range []int{16 << 10, 16 << 20} {
			b.Run(fmt.Sprintf("proxy=%t/%dKiB", i == 1, n>>10), func(b *testing.B) {
				b.SetBytes(int64(n))
				b.SetParallelism(4)
				b.RunParallel(func(pb *testing.PB) {
					buf := make([]byte, n)
					for offset := 0; pb.Next(); offset = (offset + n) % size {
						if err := from.ReadAt(b.Context(), bucket.Range{Key: "k", Offset: int64(offset)}, buf); err != nil {
							b.Error(err)
						}
					}
				})
			})
		}
	}
}

func BenchmarkPut(b *testing.B) {
	const size = 128 << 20
	s := s3test.Real(b)
	_, to := open(b, s.Config(), s.URL(""))
	block := random(64 << 10)
	b.SetBytes(size)
	b.ReportAllocs()
	for b.Loop() {
		must(b, to.Put(b.Context(), "k", size, func(w io.Writer) (err error) {
			for n := 0; n < size && err == nil; n += len(block) {
				_, err = w.Write(block)
			}
			return err
		}))
	}
}

// idleServer sends data for any GET and drops any upload, at almost no cost.
func idleServer(t testing.TB, data []byte) string {
	sink := make([]byte, 1<<20) // uploads come one at a time
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			w.Header().Set("Last-Modified", time.Unix(1e9, 0).UTC().Format(http.TimeFormat))
			w.Header().Set("Content-Length", strconv.Itoa(len(data)))
			_, _ = w.Write(data)
			return
		}
		for err := error(nil); err == nil; {
			_, err = r.Body.Read(sink)
		}
	})
}

func inBlocks(data []byte) func(io.Writer) error {
	return func(w io.Writer) (err error) {
		for i := 0; i < len(data) && err == nil; i += 64 << 10 {
			_, err = w.Write(data[i:][:64<<10])
		}
		return err
	}
}

func TestTransfersAllocateLittle(t *testing.T) {
	data, buf := make([]byte, 32<<20), make([]byte, 32<<20)
	_, b := open(t, bucket.Config{Endpoint: idleServer(t, data), AccessKey: "a", SecretKey: "s"}, "s3://bkt")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(t, b.Put(t.Context(), "k", int64(len(data)), inBlocks(data)))
	must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k"}, buf))
	runtime.ReadMemStats(&after)
	if n := after.TotalAlloc - before.TotalAlloc; n > 2<<20 {
		t.Errorf("moving 64 MiB allocated %d bytes", n)
	}
}

// BenchmarkOverhead compares the client with bare net/http.
func BenchmarkOverhead(b *testing.B) {
	data, buf := random(16<<20), make([]byte, 16<<20)
	endpoint := idleServer(b, data)
	_, ours := open(b, bucket.Config{Endpoint: endpoint, AccessKey: "a", SecretKey: "s"}, "s3://bkt")
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	bare := func(method string, body, into []byte) error {
		req, err := http.NewRequestWithContext(b.Context(), method, endpoint, bytes.NewReader(body))
		must(b, err)
		resp, err := transport.RoundTrip(req)
		must(b, err)
		defer resp.Body.Close()
		_, err = io.ReadFull(resp.Body, into)
		return err
	}
	for _, tc := range []struct {
		name string
		run  func() error
	}{
		{"read/bare", func() error { return bare(http.MethodGet, nil, buf) }},
		{"read/bucket", func() error { return ours.ReadAt(b.Context(), bucket.Range{Key: "k"}, buf) }},
		{"write/bare", func() error { return bare(http.MethodPut, data, nil) }},
		{"write/bucket", func() error { return ours.Put(b.Context(), "k", int64(len(data)), inBlocks(data)) }},
	} {
		b.Run(tc.name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				must(b, tc.run())
			}
		})
	}
}
