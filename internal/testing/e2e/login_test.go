//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// The store finds the first keys expired part-way through a job, as after a long pause.
func TestJobOutlastsItsFirstKeys(t *testing.T) {
	s := s3test.Fake(t)
	sh, g := newShell(t, s), newGate(t, s)
	url, line := sh.store(s.URL("m")), routines["eigen-rpcholesky"]
	want := sh.routine(line, url)

	var reads, refusals atomic.Int64
	g.set(func(w http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.URL.Path, "/shard-") {
			reads.Add(1)
		}
		expired := reads.Load() > 3 && r.Header.Get("X-Amz-Security-Token") != "2"
		if expired {
			refusals.Add(1)
			http.Error(w, "<Error><Code>ExpiredToken</Code></Error>", http.StatusBadRequest)
		}
		return !expired
	})
	tool := sh.write("keys.sh", fmt.Appendf(nil, `echo >>issued
printf '{"Version": 1, "AccessKeyId": "%s", "SecretAccessKey": "%s", "SessionToken": "%%d", "Expiration": "2100-01-01T00:00:00Z"}' $(wc -l <issued)
`, s.AccessKey, s.SecretKey))
	config := sh.write("config", []byte("[default]\ncredential_process = sh "+tool+"\n"))
	sh = sh.via(g.URL)
	sh.prefix = []string{"env", "AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=", "AWS_CONFIG_FILE=" + config}
	sh.same("with renewed keys", sh.routine(line, url), want)
	if refusals.Load() == 0 {
		t.Error("the first keys never expired")
	}
}
