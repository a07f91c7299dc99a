package bucket_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// authority stands in for every AWS service that gives keys, and is a home
// directory whose settings lead to it. An access key is "identity.serial".
type authority struct {
	t         *testing.T
	url, home string
	firstLife time.Duration // of the first keys; later ones last an hour

	mu      sync.Mutex
	expires map[string]time.Time // by access key
	renewed int                  // SSO tokens
}

func newAuthority(t *testing.T, firstLife time.Duration) *authority {
	a := &authority{t: t, home: t.TempDir(), firstLife: firstLife, expires: map[string]time.Time{}}
	a.url = serve(t, a.answer)
	for name, value := range map[string]string{
		"HOME": a.home, "USERPROFILE": a.home, "AWS_CONFIG_FILE": "", "AWS_SHARED_CREDENTIALS_FILE": "",
		"AWS_ENDPOINT_URL": a.url, "AWS_EC2_METADATA_SERVICE_ENDPOINT": a.url,
	} {
		t.Setenv(name, value)
	}
	return a
}

// expand replaces HOME and URL.
func (a *authority) expand(text string) string {
	return strings.NewReplacer("HOME", a.home, "URL", a.url).Replace(text)
}

func (a *authority) write(name, text string) {
	path := filepath.Join(a.home, name)
	must(a.t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(a.t, os.WriteFile(path, []byte(text), 0o700))
}

type issuedKeys struct {
	Version                                    int
	AccessKeyID                                string `json:"AccessKeyId" xml:"AccessKeyId"`
	SecretAccessKey, SessionToken, Token, Code string
	Expiration                                 time.Time
}

func (a *authority) issue(identity string) issuedKeys {
	a.mu.Lock()
	defer a.mu.Unlock()
	life := time.Hour
	if len(a.expires) == 0 {
		life = a.firstLife
	}
	key := fmt.Sprintf("%s.%d", identity, len(a.expires)+1)
	a.expires[key] = time.Now().Add(life).UTC().Truncate(time.Millisecond)
	return issuedKeys{1, key, "s", "tok", "tok", "Success", a.expires[key]}
}

func (a *authority) expired(key string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	expires, issued := a.expires[key]
	return issued && time.Now().After(expires)
}

func accessKey(r *http.Request) string {
	_, scope, _ := strings.Cut(r.Header.Get("Authorization"), "Credential=")
	key, _, _ := strings.Cut(scope, "/")
	return key
}

func identityOf(key string) string {
	identity, _, _ := strings.Cut(key, ".")
	return identity
}

func (a *authority) answer(w http.ResponseWriter, r *http.Request) {
	var reply any
	switch r.URL.Path {
	case "/":
		a.assume(w, r)
		return
	case "/latest/api/token":
		w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "600")
		fallthrough
	case "/latest/meta-data/iam/security-credentials/":
		_, _ = io.WriteString(w, "role")
		return
	case "/latest/meta-data/iam/security-credentials/role":
		reply = a.issue("instance")
	case "/container":
		reply = a.issue("container-" + r.Header.Get("Authorization"))
	case "/token": // its tokens have expired by their second use
		a.mu.Lock()
		a.renewed++
		a.mu.Unlock()
		reply = map[string]any{"accessToken": "renewed", "expiresIn": 0, "refreshToken": "again"}
	case "/federation/credentials":
		k := a.issue(r.FormValue("role_name") + "-by-" + r.Header.Get("X-Amz-Sso_bearer_token"))
		reply = map[string]any{"roleCredentials": map[string]any{
			"accessKeyId": k.AccessKeyID, "secretAccessKey": "s", "sessionToken": "tok", "expiration": k.Expiration.UnixMilli(),
		}}
	case "/v1/token":
		keys := map[string]any{"accessKeyId": a.issue("console").AccessKeyID, "secretAccessKey": "s", "sessionToken": "tok"}
		reply = map[string]any{"accessToken": keys, "expiresIn": 900, "refreshToken": "again", "tokenType": "aws_sigv4"}
	default:
		a.t.Errorf("unexpected request for %s", r.URL)
	}
	_ = json.NewEncoder(w).Encode(reply)
}

// assume is STS. It names a role's identity after whoever asked for it.
func (a *authority) assume(w http.ResponseWriter, r *http.Request) {
	_, role, _ := strings.Cut(r.FormValue("RoleArn"), "/")
	if role == "forbidden" {
		w.WriteHeader(http.StatusForbidden)
		_, _ = io.WriteString(w, "<ErrorResponse><Error><Code>AccessDenied</Code><Message>not trusted</Message></Error></ErrorResponse>")
		return
	}
	k := a.issue(role + r.FormValue("ExternalId") + "-by-" + identityOf(accessKey(r)) + r.FormValue("WebIdentityToken"))
	fmt.Fprintf(w, `<%[1]sResponse><%[1]sResult><Credentials><AccessKeyId>%s</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
<SessionToken>tok</SessionToken><Expiration>%s</Expiration></Credentials></%[1]sResult></%[1]sResponse>`,
		r.FormValue("Action"), k.AccessKeyID, k.Expiration.Format(time.RFC3339Nano))
}

// ssoLogin leaves what "aws sso login" does.
func (a *authority) ssoLogin(session string, life time.Duration) {
	a.write(fmt.Sprintf(".aws/sso/cache/%x.json", sha1.Sum([]byte(session))), fmt.Sprintf(
		`{"accessToken": "cached", "expiresAt": %q, "refreshToken": "r", "clientId": "c", "clientSecret": "s", "registrationExpiresAt": "2999-01-01T00:00:00Z"}`,
		time.Now().Add(life).UTC().Format(time.RFC3339)))
}

// consoleLogin leaves what "aws login" does.
func (a *authority) consoleLogin(session string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(a.t, err)
	der, err := x509.MarshalECPrivateKey(key)
	must(a.t, err)
	k := a.issue("console")
	a.write(fmt.Sprintf(".aws/login/cache/%x.json", sha256.Sum256([]byte(session))), fmt.Sprintf(
		`{"accessToken": {"accessKeyId": %q, "secretAccessKey": "s", "sessionToken": "tok", "accountId": "1", "expiresAt": %q},
		"refreshToken": "r", "clientId": "c", "dpopKey": %q}`,
		k.AccessKeyID, k.Expiration.Format(time.RFC3339Nano), pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})))
}

// tool installs "HOME/my tools/keys", which prints one set of keys once, and then another.
func (a *authority) tool() {
	for _, name := range []string{"first", "later"} {
		text, err := json.Marshal(a.issue("tool"))
		must(a.t, err)
		a.write(name, string(text))
	}
	a.write("my tools/keys", "#!/bin/sh\ncd && if [ -e first ]; then cat first; rm first; else cat later; fi\n")
}
