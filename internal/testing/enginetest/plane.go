package enginetest

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"
)

// Namespace is one test's part of a real control plane. It enforces the restricted
// Pod Security standard, holds deploy/kubernetes/rbac.yaml, and has one node to itself.
type Namespace struct {
	Name string
	// Kubeconfig signs in to the namespace as the driver's service account.
	Kubeconfig string

	t     testing.TB
	dir   string
	admin string // the administrator's kubeconfig
	api   *api
	node  *node
}

// Kubernetes makes a namespace in the control plane of $GRAMSTORE_TEST_KUBECONFIG, such
// as deploy/kubernetes.sh starts; its kubectl must be on PATH. Without one it skips the
// test, or fails it if $GRAMSTORE_TEST_STRICT is set. It serves parallel tests.
func Kubernetes(t testing.TB) *Namespace {
	t.Helper()
	n := &Namespace{Name: "test-" + strings.ToLower(rand.Text()[:10]), t: t, dir: t.TempDir()}
	n.admin = need(t, "GRAMSTORE_TEST_KUBECONFIG", "Kubernetes control plane")
	var err error
	n.api, err = connect(n.admin)
	n.must(err)
	t.Cleanup(n.api.client.CloseIdleConnections)

	n.must(n.api.do(http.MethodPost, "/namespaces", object{"metadata": object{
		"name":        n.Name,
		"labels":      object{"pod-security.kubernetes.io/enforce": "restricted"},
		"annotations": object{"scheduler.alpha.kubernetes.io/node-selector": "kubernetes.io/hostname=" + n.Name},
	}}, nil))
	t.Cleanup(func() { _ = n.api.do(http.MethodDelete, "/namespaces/"+n.Name, nil, nil) })
	n.Kubectl("", "create", "--filename", Deployed("kubernetes", "rbac.yaml"))
	n.node = startNode(n)
	n.Kubeconfig, err = n.signIn("gramstore-driver")
	n.must(err)
	for deadline := time.Now().Add(3 * time.Minute); ; time.Sleep(100 * time.Millisecond) {
		err := n.api.do(http.MethodGet, n.path("serviceaccounts/default"), nil, nil)
		if err == nil || time.Now().After(deadline) {
			n.must(err)
			return n
		}
	}
}

func (n *Namespace) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *Namespace) path(rest string) string { return "/namespaces/" + n.Name + "/" + rest }

// Kubectl runs a command in the namespace as its administrator, and returns the output.
func (n *Namespace) Kubectl(stdin string, args ...string) string {
	n.t.Helper()
	cmd := exec.Command("kubectl", append([]string{"--kubeconfig", n.admin, "--namespace", n.Name, "--cache-dir", n.dir}, args...)...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		n.t.Fatalf("kubectl %q: %v: %s", args, err, &stderr)
	}
	return string(out)
}

// SetSecret creates a Secret.
func (n *Namespace) SetSecret(name string, data map[string]string) {
	n.t.Helper()
	n.must(n.api.do(http.MethodPost, n.path("secrets"), object{"metadata": object{"name": name}, "stringData": data}, nil))
}

// signIn writes a kubeconfig with the token of a service account.
func (n *Namespace) signIn(account string) (path string, err error) {
	var request struct{ Status struct{ Token string } }
	if err := n.api.do(http.MethodPost, n.path("serviceaccounts/"+account+"/token"), object{"spec": object{}}, &request); err != nil {
		return "", err
	}
	path = filepath.Join(n.dir, rand.Text()+".kubeconfig")
	return path, os.WriteFile(path, fmt.Appendf(nil, kubeconfig, n.Name, n.api.server, n.api.authority, request.Status.Token), 0o600)
}

const kubeconfig = `apiVersion: v1
kind: Config
current-context: c
contexts: [{name: c, context: {cluster: c, user: u, namespace: %q}}]
clusters: [{name: c, cluster: {server: %q, certificate-authority: %q}}]
users: [{name: u, user: {token: %q}}]
`

type object = map[string]any

// api calls the core API group as the administrator.
type api struct {
	server, authority, token string
	client                   *http.Client
}

// connect reads a kubeconfig of the shape that deploy/kubernetes.sh writes.
func connect(path string) (*api, error) {
	var config struct {
		Clusters [1]struct{ Cluster map[string]string }
		Users    [1]struct{ User struct{ Token string } }
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := yaml.Unmarshal(text, &config); err != nil {
		return nil, err
	}
	cluster := config.Clusters[0].Cluster
	a := &api{server: cluster["server"], token: config.Users[0].User.Token}
	if !strings.HasPrefix(a.server, "https://127.0.0.1:") {
		return nil, fmt.Errorf("%s names the server %q, which is not on loopback", path, a.server)
	}
	a.authority = filepath.Join(filepath.Dir(path), cluster["certificate-authority"])
	pem, err := os.ReadFile(a.authority)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	a.client = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	return a, err
}

// do sends body, and decodes the reply into reply. Either may be nil.
func (a *api) do(method, path string, body, reply any) error {
	var data []byte
	if body != nil {
		data, _ = json.Marshal(body) // of maps and API types
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, a.server+"/api/v1"+path, bytes.NewReader(data))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+a.token)
	req.Header.Set("Content-Type", "application/json")
	if method == http.MethodPatch {
		req.Header.Set("Content-Type", "application/strategic-merge-patch+json")
	}
	resp, err := a.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	data, err = io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return err
	case resp.StatusCode/100 != 2:
		return fmt.Errorf("%s %s: %s: %s", method, path, resp.Status, data)
	case reply == nil:
		return nil
	}
	return json.Unmarshal(data, reply)
}
