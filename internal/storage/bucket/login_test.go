package bucket_test

import (
	"context"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// A loginCase is a user's settings, and the identity that the AWS CLI takes from them.
type loginCase struct {
	name, config, credentials string
	env                       []string
	prepare                   func(*authority)
	instanceRole              bool
	want                      string
	expires                   bool
}

const (
	arn        = "arn:aws:iam::123456789012:role/"
	ssoProfile = "sso_session = org\nsso_account_id = 1\nsso_role_name = reader\n"
	ssoSession = "[sso-session org]\nsso_region = eu-west-1\nsso_start_url = URL/start\n"
	toolLine   = "credential_process = \"HOME/my tools/keys\"\n"
)

func keysOf(who string) string  { return "aws_access_key_id = " + who + "\naws_secret_access_key = s\n" }
func roleOf(name string) string { return "role_arn = " + arn + name + "\n" }

func loginCases() []loginCase {
	pod := []string{"AWS_WEB_IDENTITY_TOKEN_FILE=HOME/token", "AWS_ROLE_ARN=" + arn + "pod"}
	container := []string{"AWS_CONTAINER_CREDENTIALS_FULL_URI=URL/container", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=HOME/token"}
	envKeys := []string{"AWS_ACCESS_KEY_ID=env", "AWS_SECRET_ACCESS_KEY=s"}
	people := "[default]\n" + keysOf("me") + "[lab]\n" + keysOf("lab") + "[other]\n" + keysOf("other")
	adminBy := func(source string) string { return "[default]\n" + roleOf("admin") + source + "\n" }
	sso := func(life time.Duration) func(*authority) { return func(a *authority) { a.ssoLogin("org", life) } }
	console := func(a *authority) { a.consoleLogin("session") }
	return []loginCase{
		{name: "role", config: adminBy("source_profile = lab"), credentials: people, want: "admin-by-lab", expires: true},
		{name: "web identity", env: pod, credentials: people, want: "pod-by-oidc", expires: true},
		{name: "expired SSO token", config: "[default]\n" + ssoProfile + ssoSession, prepare: sso(-time.Hour), want: "reader-by-renewed", expires: true},
		{name: "quoted process", config: "[default]\n" + toolLine, prepare: (*authority).tool, want: "tool", expires: true},
		{name: "console session", config: "[default]\nlogin_session = session\n", prepare: console, want: "console", expires: true},
		{name: "container", env: container, want: "container-oidc", expires: true},
		{name: "instance", instanceRole: true, want: "instance", expires: true},

		{name: "AWS_DEFAULT_PROFILE", env: []string{"AWS_DEFAULT_PROFILE=lab"}, credentials: people, want: "lab"},
		{name: "both profile variables", env: []string{"AWS_DEFAULT_PROFILE=lab", "AWS_PROFILE=other"}, credentials: people, want: "lab"},
		{name: "role outranks web identity", env: pod, config: adminBy("source_profile = lab"), credentials: people, want: "admin-by-lab"},
		{name: "variables outrank a role", env: envKeys, config: adminBy("source_profile = lab"), credentials: people, want: "env"},
		{name: "variables and a broken role", env: envKeys, config: adminBy("source_profile = gone"), want: "env"},
		{name: "role from its own keys", config: adminBy("source_profile = default\nexternal_id = 77"), credentials: people, want: "admin77-by-me"},
		{name: "role from a role", config: adminBy("source_profile = mid") + "[profile mid]\n" + roleOf("mid") + "source_profile = lab\n", credentials: people, want: "admin-by-mid-by-lab"},
		{name: "keys end a chain", config: adminBy("source_profile = lab") + "[profile lab]\n" + roleOf("mid") + "source_profile = other\n", credentials: people, want: "admin-by-lab"},
		{name: "role from SSO", config: adminBy("source_profile = s") + "[profile s]\n" + ssoProfile + ssoSession, prepare: sso(time.Hour), want: "admin-by-reader-by-cached"},
		{name: "role from a console session", config: adminBy("source_profile = s") + "[profile s]\nlogin_session = session\n", prepare: console, want: "admin-by-console"},
		{name: "role from web identity", config: adminBy("source_profile = s") + "[profile s]\n" + roleOf("web") + "web_identity_token_file = HOME/token\n", want: "admin-by-web-by-oidc"},
		{name: "role from the container", env: container, config: adminBy("credential_source = EcsContainer"), want: "admin-by-container-oidc"},
		{name: "role from the instance", instanceRole: true, config: adminBy("credential_source = Ec2InstanceMetadata"), want: "admin-by-instance"},
		{name: "web identity in a profile", config: adminBy("web_identity_token_file = HOME/token"), want: "admin-by-oidc"},
		{name: "SSO outranks keys", config: "[default]\n" + ssoProfile + ssoSession, credentials: people, prepare: sso(time.Hour), want: "reader-by-cached"},
		{
			name: "SSO without a session", config: "[default]\nsso_start_url = URL/start\nsso_region = eu-west-1\nsso_account_id = 1\nsso_role_name = old\n",
			prepare: func(a *authority) { a.ssoLogin(a.url+"/start", time.Hour) }, want: "old-by-cached",
		},
		{name: "credentials file outranks a process", config: "[default]\n" + toolLine, credentials: people, want: "me"},
		{name: "process outranks the config file", config: "[default]\n" + toolLine + keysOf("me"), prepare: (*authority).tool, want: "tool"},
		{name: "process with a quoted argument", config: "[default]\ncredential_process = \"HOME/my tools/keys\" \"a b\"\n", prepare: (*authority).tool, want: "tool"},
		{name: "profile outranks the container", env: container, credentials: people, want: "me"},
		{name: "upper case", credentials: "[default]\r\nAWS_ACCESS_KEY_ID=loud\r\nAWS_SECRET_ACCESS_KEY=s\r\n", want: "loud"},
		{
			name: "two words", env: []string{"AWS_PROFILE=two words"}, want: "admin-by-me",
			config: "[profile \"two words\"]\n" + roleOf("admin") + "source_profile = my keys\n[profile 'my keys']\n" + keysOf("me"),
		},
		{name: "two words in both files", env: []string{"AWS_PROFILE=two words"}, config: "[profile \"two words\"]\noutput = json\n", credentials: "[two words]\n" + keysOf("me"), want: "me"},
		{name: "tilde", env: []string{"AWS_SHARED_CREDENTIALS_FILE=~/elsewhere"}, prepare: func(a *authority) { a.write("elsewhere", people) }, want: "me"},
		{name: "legacy retries", env: []string{"AWS_RETRY_MODE=legacy"}, config: "[default]\nretry_mode = legacy\n", credentials: people, want: "me"},
	}
}

func (c loginCase) setUp(t *testing.T, firstLife time.Duration) *authority {
	if runtime.GOOS == "windows" && strings.Contains(c.config, "credential_process") {
		t.Skip("the command needs sh")
	}
	a := newAuthority(t, firstLife)
	a.write("token", "oidc")
	a.write(".aws/config", a.expand(c.config))
	a.write(".aws/credentials", c.credentials)
	for _, pair := range c.env {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, a.expand(value))
	}
	if c.prepare != nil {
		c.prepare(a)
	}
	return a
}

func TestLoginsSignAsTheCLIDoes(t *testing.T) {
	endpoint := serve(t, func(w http.ResponseWriter, r *http.Request) {
		refuse(w, http.StatusForbidden, "AccessDenied", "<Message>as "+identityOf(accessKey(r))+"!</Message>")
	})
	for _, tc := range loginCases() {
		t.Run(tc.name, func(t *testing.T) {
			a := tc.setUp(t, time.Hour)
			t.Setenv("TMPDIR", a.home)
			wantError(t, signedAs(t, bucket.Config{Endpoint: endpoint, InstanceRole: tc.instanceRole}), nil, "as "+tc.want+"!")
			if left, _ := filepath.Glob(filepath.Join(a.home, "gramstore-*")); len(left) > 0 {
				t.Errorf("a copy of the settings is left: %v", left)
			}
		})
	}
}

// strictStore accepts any write by the identity want, unless its key has expired.
func strictStore(t *testing.T, want string, expired func(key string) bool) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch key := accessKey(r); {
		case identityOf(key) != want || r.Header.Get("X-Amz-Security-Token") != "tok":
			refuse(w, http.StatusForbidden, "AccessDenied", "<Message>as "+key+"</Message>")
		case expired(key):
			refuse(w, http.StatusBadRequest, "ExpiredToken", "")
		default:
			w.WriteHeader(http.StatusNoContent)
		}
	})
}

func TestJobOutlastsItsFirstKeys(t *testing.T) {
	for _, tc := range loginCases() {
		if !tc.expires {
			continue
		}
		t.Run(tc.name, func(t *testing.T) {
			a := tc.setUp(t, 300*time.Millisecond)
			_, b := open(t, bucket.Config{Endpoint: strictStore(t, tc.want, a.expired), InstanceRole: tc.instanceRole}, "s3://bkt")
			var job sync.WaitGroup
			for range 4 {
				job.Go(func() {
					for last := false; !last; time.Sleep(5 * time.Millisecond) {
						last = a.expired(tc.want + ".1")
						if err := b.Delete(t.Context(), "k"); err != nil {
							t.Error(err)
							return
						}
					}
				})
			}
			job.Wait()
			if len(a.expires) != 2 {
				t.Errorf("keys were issued %d times, want twice", len(a.expires))
			}
			if strings.Contains(tc.name, "SSO") && a.renewed != 2 {
				t.Errorf("the token was renewed %d times, want once for each set of keys", a.renewed)
			}
		})
	}
}

func TestKeysThatExpireEarlyByTheServersClock(t *testing.T) {
	loginCase{instanceRole: true}.setUp(t, time.Hour)
	var all atomic.Bool
	store := strictStore(t, "instance", func(key string) bool { return key == "instance.1" || all.Load() })
	_, b := open(t, bucket.Config{Endpoint: store, InstanceRole: true, Retry: bucket.RetryPolicy{Attempts: 3}}, "s3://bkt")
	must(t, b.Delete(t.Context(), "k"))
	all.Store(true)
	wantError(t, b.Delete(t.Context(), "k"), nil, "the keys expired", "the instance role")
}

func TestFailedLoginsNameTheWayOut(t *testing.T) {
	process := func(command string) string { return "[default]\ncredential_process = " + command + "\n" }
	for _, tc := range []loginCase{
		{config: "[default]\n" + roleOf("forbidden") + "source_profile = b\n[profile b]\n" + keysOf("me"), want: `AccessDenied: not trusted|assumed with profile "b"|role trusts`},
		{config: "[default]\n" + ssoProfile + ssoSession, want: "aws sso login"},
		{config: "[default]\nlogin_session = session\n", want: "aws login"},
		{env: []string{"AWS_WEB_IDENTITY_TOKEN_FILE=HOME/token"}, want: "set AWS_ROLE_ARN"},
		{config: process("echo {}"), want: "empty keys|credential_process"},
		{config: process("echo hunter2"), want: "as JSON"},
		{config: process(`echo '{"Expiration": "soon"}'`), want: `Expiration "soon"`},
		{config: process("echo locked >&2 && exit 3"), want: "exit status 3: locked"},
	} {
		t.Run(tc.want, func(t *testing.T) {
			tc.setUp(t, time.Hour)
			err := signedAs(t, bucket.Config{Endpoint: serve(t, echoSigner)})
			wantError(t, err, nil, strings.Split(tc.want, "|")...)
			if strings.Contains(strings.ReplaceAll(err.Error(), t.Name(), ""), "hunter2") {
				t.Errorf("error %q shows a secret", err)
			}
		})
	}
}

func TestSlowProcessIsAwaited(t *testing.T) {
	a := loginCase{config: "[default]\ncredential_process = sleep 0.2 && cat HOME/later\n", prepare: (*authority).tool}.setUp(t, time.Hour)
	var reached atomic.Bool
	config := bucket.Config{Endpoint: serve(t, func(w http.ResponseWriter, _ *http.Request) {
		reached.Store(true)
		w.WriteHeader(http.StatusNoContent)
	})}
	config.Retry.StallTimeout = 100 * time.Millisecond
	if err := signedAs(t, config); err != nil && strings.Contains(err.Error(), "cannot get credentials") || !reached.Load() {
		t.Errorf("the store was reached: %v, with the error %v", reached.Load(), err)
	}

	a.write(".aws/config", "[default]\ncredential_process = exec sleep 1000\n")
	_, b := open(t, config, "s3://bkt")
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	wantError(t, b.Delete(ctx, "k"), context.DeadlineExceeded)
}

func TestRequestsGoOnDuringARenewal(t *testing.T) {
	a := loginCase{config: "[default]\ncredential_process = cd HOME && if [ -e first ]; then cat first && rm first; else touch asked && exec sleep 1000; fi\n", prepare: (*authority).tool}.setUp(t, time.Hour)
	var refuseOne atomic.Bool
	_, b := open(t, bucket.Config{Endpoint: strictStore(t, "tool", func(string) bool { return refuseOne.Swap(false) })}, "s3://bkt")
	must(t, b.Delete(t.Context(), "k"))
	refuseOne.Store(true)
	ctx, cancel := context.WithCancel(t.Context())
	renewal := make(chan error)
	go func() { renewal <- b.Delete(ctx, "k") }()
	for _, err := os.Stat(filepath.Join(a.home, "asked")); err != nil; _, err = os.Stat(filepath.Join(a.home, "asked")) {
		time.Sleep(time.Millisecond)
	}
	must(t, b.Delete(t.Context(), "k"))
	cancel()
	wantError(t, <-renewal, context.Canceled)
}

func TestTokenServiceFaults(t *testing.T) {
	a := loginCase{env: []string{"AWS_WEB_IDENTITY_TOKEN_FILE=HOME/token", "AWS_ROLE_ARN=" + arn + "pod"}}.setUp(t, time.Hour)
	var asked atomic.Int64
	t.Setenv("AWS_ENDPOINT_URL_STS", serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch n := asked.Add(1); n {
		case 1:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 2:
			a.answer(w, r)
		default:
			_ = r.ParseForm()
			<-r.Context().Done()
		}
	}))
	config := bucket.Config{Endpoint: serve(t, echoSigner)}
	wantError(t, signedAs(t, config), nil, "pod-by-oidc.1@us-east-1+tok")
	config.Retry.StallTimeout = 20 * time.Millisecond
	wantError(t, signedAs(t, config), nil, "cannot get credentials", "web identity")
}

func TestProfileNamesTheAuthorities(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(echoSigner))
	defer server.Close()
	a := loginCase{config: "[default]\nca_bundle = ~/ca.pem\n"}.setUp(t, time.Hour)
	a.write("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	wantError(t, signedAs(t, bucket.Config{Endpoint: server.URL, Region: "r", AccessKey: "me", SecretKey: "s"}), nil, "DELETE me@r")
}
