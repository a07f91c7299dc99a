package enginetest

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	kjson "sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

// The stand-in kubectl is the test binary itself, started with socketVar set. It
// relays its arguments to the Cluster, which lives in the test's process and so
// outlasts a driver that the test kills.
const socketVar = "GRAMSTORE_FAKE_KUBECTL"

type request struct {
	Args  []string
	Stdin []byte
}

type reply struct{ Stdout, Error string }

func init() {
	socket := os.Getenv(socketVar)
	if socket == "" {
		return
	}
	if err := relay(socket); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func relay(socket string) (err error) {
	req := request{Args: os.Args[1:]}
	if slices.Contains(req.Args, "--filename=-") {
		if req.Stdin, err = io.ReadAll(os.Stdin); err != nil {
			return err
		}
	}
	conn, err := net.Dial("unix", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := json.NewEncoder(conn).Encode(req); err != nil {
		return err
	}
	var rep reply
	if err := json.NewDecoder(conn).Decode(&rep); err != nil {
		return err
	}
	if rep.Error != "" {
		return errors.New(rep.Error)
	}
	_, err = os.Stdout.WriteString(rep.Stdout)
	return err
}

// FakeKubectl puts a stand-in kubectl first on PATH until the test ends, and returns
// the cluster behind it. Processes that the test starts can use it too.
func FakeKubectl(t testing.TB) *Cluster {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the stand-in kubectl needs a POSIX shell")
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "kubectl") // t.TempDir can be too long for a socket
	must(err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	self, err := os.Executable()
	must(err)
	quote := func(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
	socket := filepath.Join(dir, "socket")
	script := fmt.Sprintf("#!/bin/sh\nexport %s=%s GORACE=atexit_sleep_ms=0\nexec %s \"$@\"\n", socketVar, quote(socket), quote(self))
	must(os.WriteFile(filepath.Join(dir, "kubectl"), []byte(script), 0o755))
	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))

	listener, err := net.Listen("unix", socket)
	must(err)
	c := &Cluster{ctx: t.Context(), dir: dir, jobs: map[string]*job{}, secrets: map[string]map[string]string{}}
	c.wg.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			c.wg.Go(func() { c.serve(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		c.wg.Wait()
	})
	return c
}

// Decode reads a YAML or JSON manifest into a k8s.io/api type as the API server's
// strict validation does: unknown, repeated and wrongly cased fields are errors.
func Decode(manifest []byte, into any) (err error) {
	if !json.Valid(manifest) {
		if manifest, err = yaml.YAMLToJSONStrict(manifest); err != nil {
			return err
		}
	}
	strict, err := kjson.UnmarshalStrict(manifest, into)
	return errors.Join(append(strict, err)...)
}

func (c *Cluster) serve(conn net.Conn) {
	defer conn.Close()
	var req request
	if json.NewDecoder(conn).Decode(&req) != nil {
		return
	}
	c.mu.Lock()
	var rep reply
	out, err := c.kubectl(req)
	if text, ok := out.(string); err != nil {
		rep.Error = err.Error()
	} else if ok {
		rep.Stdout = text
	} else {
		data, _ := json.Marshal(out)
		rep.Stdout = string(data)
	}
	c.mu.Unlock()
	_ = json.NewEncoder(conn).Encode(rep) // the caller may have been killed
}

// kubectl answers the commands that the engine uses, with text or an API object.
func (c *Cluster) kubectl(req request) (any, error) {
	flags := map[string]string{"--namespace": "default"}
	var words []string
	for _, arg := range req.Args {
		switch name, value, _ := strings.Cut(arg, "="); name {
		case "--context", "--namespace", "--output", "--filename", "--ignore-not-found", "--cascade", "--wait",
			"--selector", "--field-selector", "--container", "--tail":
			flags[name] = value
		default:
			words = append(words, arg)
		}
	}
	namespace := flags["--namespace"]
	is := func(n int, prefix ...string) bool {
		return len(words) == n && slices.Equal(words[:len(prefix)], prefix)
	}
	switch {
	case is(1, "create"):
		return c.create(namespace, req.Stdin)
	case is(3, "get", "job"), is(3, "delete", "job"):
		key := namespace + "/" + words[2]
		j := c.jobs[key]
		if _, ignore := flags["--ignore-not-found"]; j == nil && ignore {
			return "", nil
		} else if j == nil {
			return nil, serverError("NotFound", "jobs.batch %q not found", words[2])
		}
		if words[0] == "get" {
			return &j.Job, nil
		}
		j.stop()
		delete(c.jobs, key)
		return fmt.Sprintf("job.batch %q deleted\n", words[2]), nil
	case is(2, "get", "events"):
		return &corev1.EventList{}, nil
	case is(2, "get", "pods"):
		var list corev1.PodList
		for _, j := range c.jobs {
			if j.Namespace == namespace && flags["--selector"] == batchv1.ControllerUidLabel+"="+string(j.UID) {
				for _, p := range j.pods {
					list.Items = append(list.Items, p.Pod)
				}
			}
		}
		return &list, nil
	case is(2, "logs"):
		for _, j := range c.jobs {
			for _, p := range j.pods {
				if j.Namespace == namespace && p.Name == words[1] {
					return tail(p.log, flags["--tail"])
				}
			}
		}
		return nil, serverError("NotFound", "pods %q not found", words[1])
	}
	return nil, fmt.Errorf("the stand-in kubectl does not know %q", req.Args)
}

func serverError(reason, format string, args ...any) error {
	return fmt.Errorf("%s (%s): %s", "Error from server", reason, fmt.Sprintf(format, args...))
}
