package proxy_test

import (
	"bytes"
	"io"
	"math/bits"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a proxy before a server of one object.
type rig struct {
	*proxy.Proxy
	object []byte
	served atomic.Int64
}

func start(t *testing.T, options proxy.Options) *rig {
	r := &rig{object: make([]byte, 100)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(r.object)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if r.served.Add(1); req.Method != http.MethodPut {
			http.ServeContent(w, req, "", time.Time{}, bytes.NewReader(r.object))
		}
	}))
	t.Cleanup(server.Close)
	var err error
	if r.Proxy, err = proxy.Start(server.URL, options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// ask sends one request, for bytes 10-29 if a GET, and names what came back.
func (r *rig) ask(method string) string {
	req := httptest.NewRequest(method, r.URL+"/k", nil)
	var want []byte
	if req.RequestURI = ""; method == http.MethodGet {
		req.Header.Set("Range", "bytes=10-29")
		want = r.object[10:30]
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return "no reply"
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return "part"
	case resp.StatusCode == http.StatusServiceUnavailable:
		return "503"
	case bytes.Equal(body, want):
		return "right"
	case resp.StatusCode == http.StatusOK && len(body) == len(r.object):
		return "whole"
	case resp.Header.Get("Content-Range") != "bytes 10-29/100":
		return "other range"
	}
	flipped := 0
	for i := range body {
		flipped += bits.OnesCount8(body[i] ^ want[i])
	}
	if flipped == 1 {
		return "one bit"
	}
	return "other bytes"
}

func TestFaults(t *testing.T) {
	r := start(t, proxy.Options{StallFor: time.Millisecond})
	for _, tc := range []struct {
		fault      proxy.Fault
		get, other string
		served     int64
	}{
		{"", "right", "right", 1},
		{proxy.SlowDown, "503", "503", 0},
		{proxy.Reset, "no reply", "no reply", 0},
		{proxy.Cut, "part", "no reply", 1},
		{proxy.Stall, "part", "no reply", 1},
		{proxy.BitFlip, "one bit", "no reply", 1},
		{proxy.WrongRange, "other range", "no reply", 1},
		{proxy.LyingRange, "other bytes", "no reply", 1},
		{proxy.IgnoreRange, "whole", "no reply", 1},
	} {
		for method, want := range map[string]string{http.MethodGet: tc.get, http.MethodHead: tc.other, http.MethodPut: tc.other} {
			r.served.Store(0)
			r.InjectOn(method, tc.fault)
			if got := r.ask(method); got != want || r.served.Load() != tc.served {
				t.Errorf("%s with %q: %s after %d requests to the server, want %s after %d", method, tc.fault, got, r.served.Load(), want, tc.served)
			}
		}
	}
}

func TestSeedFixesFaultsAndAllDoHarm(t *testing.T) {
	run := func(seed uint64) (replies []string) {
		r := start(t, proxy.Options{FaultRate: 0.25, Seed: seed, StallFor: time.Millisecond, Log: true})
		var spoiled, counted int64
		for i := range 400 {
			replies = append(replies, r.ask([]string{http.MethodGet, http.MethodHead, http.MethodGet, http.MethodPut}[i%4]))
			if replies[i] != "right" {
				spoiled++
			}
		}
		stats := r.Stats()
		for _, n := range stats.Faults {
			counted += n
		}
		// Binomial(400, 1/4) has mean 100 and deviation 8.7.
		if spoiled != counted || spoiled < 74 || spoiled > 126 || stats.Requests != 300 || stats.Writes != 100 || len(r.Log()) != 400 {
			t.Errorf("%d replies were spoiled and %d logged, with %+v", spoiled, len(r.Log()), stats)
		}
		if r.Reset(); r.Stats().Requests != 0 || len(r.Log()) != 0 {
			t.Error("Reset left counts or a log")
		}
		return replies
	}
	if first := run(1); !slices.Equal(first, run(1)) || slices.Equal(first, run(2)) {
		t.Error("the faults are not a function of the seed")
	}
}
