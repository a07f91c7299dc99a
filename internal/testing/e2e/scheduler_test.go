//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// A trial is a job of one step and two tasks, on a scheduler that the test may disturb.
type trial struct {
	rig
	engine string // the flags that choose the scheduler
	url    string
	want   result
}

const trialJob = "frobenius _ --method scan"

// trials runs cases that mostly wait for a scheduler, many at once.
func trials(t *testing.T, cases map[string]func(*testing.T, trial)) {
	s := scheduler{server: s3test.Fake(t)}
	sh := newShell(t, s.server)
	url := sh.store(s.server.URL("m"))
	want := sh.json(trialJob, url)
	together(t, 12, names(cases), func(t *testing.T, name string) {
		cases[name](t, trial{rig: s.rig(t), url: url, want: want})
	})
}

// Each real scheduler meets each mishap, and the driver gives the result or names the cause.
func TestSchedulerMishaps(t *testing.T) {
	cases := slurmMishaps()
	maps.Copy(cases, kubernetesMishaps())
	trials(t, cases)
}

// with returns the trial with more variables for the driver.
func (j trial) with(variables ...string) trial {
	j.prefix = append(append(j.prefix[:len(j.prefix):len(j.prefix)], "env"), variables...)
	return j
}

func (j trial) scratch() string { return j.server.URL(j.t.Name()) }

func (j trial) drive(flags string) *process {
	return j.start(trialJob+" --json --distribute always --workers 2 --memory 128MiB --scratch _ --worker-binary _ "+j.engine+" "+flags,
		j.url, j.scratch(), j.path("worker"))
}

// holdTasks makes tasks wait, once started, until release is called.
func (j trial) holdTasks() (release func()) {
	hold := j.write("hold", nil)
	j.setWorker(fmt.Sprintf(`$(while [ -e '%s' ]; do sleep 0.2; done) "$@"`, hold))
	return func() { must(j.t, os.Remove(hold)) }
}

func (j trial) started(driver *process, attempts int) {
	j.t.Helper()
	driver.reach(fmt.Sprint(attempts, " attempts"), func() bool { return len(j.attempts()) >= attempts })
}

// says waits until the running driver has said all the phrases.
func (p *process) says(phrases ...string) {
	p.t.Helper()
	start := time.Now()
	for _, phrase := range phrases {
		p.reach("the words "+phrase, func() bool { return strings.Contains(p.stderr.String(), phrase) })
	}
	p.t.Logf("said %q after %.0f s", phrases[0], time.Since(start).Seconds())
}

// succeeds requires the local result.
func (j trial) succeeds(driver *process) {
	j.t.Helper()
	j.same("the result", driver.exits(0).result(), j.want)
	j.tidy(j.scratch())
	j.t.Log(&driver.stderr)
}

// givesUp requires a failure whose last line has all the phrases.
func (j trial) givesUp(driver *process, phrases ...string) {
	j.t.Helper()
	_, last, _ := strings.Cut(driver.exits(1).stderr.String(), "gramstore: ")
	for _, phrase := range phrases {
		if !strings.Contains(last, phrase) {
			j.t.Errorf("the error lacks %q: %s", phrase, &driver.stderr)
		}
	}
	j.t.Log(&driver.stderr)
}

func (j trial) wantAttempts(count int) {
	j.t.Helper()
	if got := len(j.attempts()); got != count {
		j.t.Errorf("tasks started %d times, want %d", got, count)
	}
}

// outliveTheDriver requires that tasks finish after their driver has got SIGTERM.
func (j trial) outliveTheDriver(stopCommand string) {
	release := j.holdTasks()
	driver := j.drive("")
	j.started(driver, 2)
	must(j.t, driver.cmd.Process.Signal(syscall.SIGTERM))
	driver.exits(130, "the tasks go on", stopCommand)
	release()
	await(j.t, "the tasks to end", func() bool { return !j.last(0).alive() && !j.last(1).alive() })
	j.succeeds(j.drive(""))
	j.wantAttempts(2)
}
