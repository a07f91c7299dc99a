package formats

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestNotFound(t *testing.T) {
	everywhere(t, func(t *testing.T, s site) {
		s = s.with(t, files{"a.csv": "1", "folder/x": "1"})
		for _, name := range []string{"a", "b.npy", "b.grm.bin", "folder", "no/such"} {
			if _, err := s.open(t, Options{}, name); !errors.Is(err, bucket.ErrNotFound) || !strings.Contains(err.Error(), name) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	})
}

func TestInPlace(t *testing.T) {
	all := zarrFiles(zarray, "%d.%d", packed())
	all["k.npy"], all["k.npy.gz"] = band("C", 2, 0, 2), gzipped(band("C", 2, 0, 2))
	all["k.csv"], all["k.rel"], all["k.mtx"] = "1", "1", market("array real general", "1 1\n1\n")["a.mtx"]
	s := localSite(t).with(t, all)
	for _, name := range []string{"a", "k.npy.gz", "k.csv", "k.rel", "k.mtx"} {
		if _, err := s.open(t, Options{InPlace: true}, name); !errors.Is(err, ErrNotInPlace) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	m, err := s.open(t, Options{InPlace: true}, "k.npy")
	check(t, err)
	check(t, m.Close())
	_, err = os.Stat(m.Parts[0].URL)
	check(t, err)
}

func TestOpeningInPlaceReadsLittle(t *testing.T) {
	const n = 400
	_, ids := sampleIDs(0, n)
	ones := strings.Repeat("\x00\x00\x80\x3f", n*n)
	all := files{"k.npy": npyFile("<f4", "C", "400, 400", nil) + ones, "k.rel.bin": ones, "k.rel.id": ids}
	everywhere(t, func(t *testing.T, s site) {
		s = s.with(t, all)
		for _, name := range []string{"k.npy", "k.rel.bin"} {
			before := s.client.Stats()
			_, err := s.open(t, Options{}, name)
			check(t, err)
			if after := s.client.Stats(); after.Requests-before.Requests > 7 || after.Bytes-before.Bytes > 10_000 {
				t.Errorf("%s: from %+v to %+v", name, before, after)
			}
		}
	})
}

func TestPrecision(t *testing.T) {
	s := localSite(t).with(t, files{"whole": "12", "six": "0.123456", "long": "0.12345678901234567", "single": band("C", 1, 0, 1)})
	for name, want := range map[string]float64{"whole": 0x1p-52, "six": 5e-6, "long": 0x1p-52, "single": 0x1p-23} {
		m, err := s.open(t, Options{}, name)
		check(t, err)
		if ratio := m.Precision / want; ratio < 0.99 || ratio > 1.01 {
			t.Errorf("%s: got %g, want %g", name, m.Precision, want)
		}
	}
}

func TestFingerprint(t *testing.T) {
	all := zarrFiles(zarray, "%d.%d", packed())
	all["k.rel"], all["k.rel.id"] = "1", "a"
	s := localSite(t).with(t, all)
	of := func(name string, opt Options) string {
		m, err := s.open(t, opt, name)
		check(t, err)
		return m.Fingerprint
	}
	text, array := of("k.rel", Options{}), of("a", Options{})
	if of("k", Options{Memory: 1 << 20}) != text || of("a", Options{}) != array {
		t.Error("the fingerprint of the same files changed")
	}
	if of("k.rel", Options{Decimal: ','}) == text {
		t.Error("the fingerprint ignores --decimal")
	}
	check(t, os.WriteFile(s.url("k.rel.id"), []byte("bb"), 0o600))
	check(t, os.Remove(s.url("a/1.1")))
	if of("k.rel", Options{}) == text || of("a", Options{}) == array {
		t.Error("the fingerprint ignores the ids or a chunk")
	}
}

// largeSources report progress several times.
func largeSources() files {
	const n = 700
	row := strings.Repeat("0.250000 ", n) + "\n"
	all := zarrFiles(zarray, "%d.%d", packed())
	all["k.csv"] = strings.Repeat(row, n)
	all["k.mtx"] = market("array real general", fmt.Sprintln(n, n)+strings.Repeat("0.250000\n", n*n))["a.mtx"]
	half := npyFile("<f8", "F", "350, 700", nil) + strings.Repeat("\x00", 4*n*n)
	all["k1.npy"], all["k2.npy"] = half, half
	return all
}

func TestCancellation(t *testing.T) {
	s := localSite(t).with(t, largeSources())
	for _, urls := range [][]string{{s.url("k.csv")}, {s.url("k.mtx")}, {s.url("a")}, {s.url("k1.npy"), s.url("k2.npy")}} {
		ctx, cancel := context.WithCancel(t.Context())
		reports := 0
		// This much memory gives Zarr a single worker.
		opt := Options{TempDir: t.TempDir(), Memory: 1 << 20, Progress: func(_, _ int64) { reports++; cancel() }}
		if _, err := Open(ctx, s.client, urls, opt); !errors.Is(err, context.Canceled) || reports != 1 {
			t.Errorf("%s: got %v after %d reports", urls, err, reports)
		}
		cancel()
		wantEmpty(t, opt.TempDir)
	}
}

func TestProgressEndsAtTheTotal(t *testing.T) {
	all := largeSources()
	s := localSite(t).with(t, all)
	for name, size := range map[string]int{"k.csv": len(all["k.csv"]), "a": 6 * 24} {
		var last int64
		_, err := s.open(t, Options{Progress: func(done, total int64) {
			if done < last || total != int64(size) {
				t.Errorf("%s: %d of %d after %d", name, done, total, last)
			}
			last = done
		}}, name)
		if err != nil || last != int64(size) {
			t.Errorf("%s: ended at %d of %d (%v)", name, last, size, err)
		}
	}
}

func TestSourceChangesWhileRead(t *testing.T) {
	s := localSite(t).with(t, largeSources())
	_, err := s.open(t, Options{Progress: func(_, _ int64) { check(t, os.Truncate(s.url("k.csv"), 4<<20)) }}, "k.csv")
	if !errors.Is(err, bucket.ErrChanged) && !errors.Is(err, bucket.ErrShort) {
		t.Errorf("got %v", err)
	}
	_, err = s.open(t, Options{Memory: 1 << 20, Progress: func(_, _ int64) { os.Remove(s.url("a/2.1")) }}, "a")
	if !errors.Is(err, bucket.ErrNotFound) || !strings.Contains(err.Error(), "2.1") {
		t.Errorf("a chunk that vanished gave %v", err)
	}
}

func TestMissingTempDir(t *testing.T) {
	s := localSite(t).with(t, csv("1"))
	_, err := Open(t.Context(), s.client, []string{s.url("a.csv")}, Options{TempDir: s.url("absent")})
	wantError(t, err, "--temp-dir")
}
