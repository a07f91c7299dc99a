package engine

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

// A phase is what the scheduler shows until a time, in seconds.
type phase struct {
	until     int
	obstacles []obstacle
	running   bool
}

func TestWaiting(t *testing.T) {
	busy, low := obstacle{reason: "Resources"}, obstacle{reason: "Priority"}
	broken := obstacle{reason: "no image.", advice: "check --image", patience: time.Minute}
	lingering := broken
	lingering.old = true
	only := func(o ...obstacle) []obstacle { return o }
	const waits, fails = "job j is waiting: no image (check --image)", "job j cannot start: no image (check --image)"
	for name, c := range map[string]struct {
		phases []phase
		want   []string
	}{
		"a short wait": {phases: []phase{{4, only(busy), false}, {5, nil, true}, {9, only(busy), true}}},
		"each reason once": {
			[]phase{{100, only(busy, busy), false}, {110, only(low, busy), false}, {120, only(busy, low), true}, {121, nil, true}, {200, only(busy), true}},
			[]string{"5 job j is waiting: Resources", "100 job j is waiting: Priority; Resources", "126 job j is waiting: Resources"},
		},
		"a count changes": {
			[]phase{{10, only(obstacle{reason: "9 busy"}), false}, {20, only(obstacle{reason: "10 busy"}), false}}, []string{"5 job j is waiting: 9 busy"},
		},
		"a lasting obstacle":       {[]phase{{999, only(broken), false}}, []string{"5 " + waits, "60 " + fails}},
		"running tasks are spared": {[]phase{{500, only(broken), true}, {999, only(broken), false}}, []string{"5 " + waits, "560 " + fails}},
		"a task that may yet start": {
			[]phase{{999, only(broken, busy), false}}, []string{"5 job j is waiting: Resources; no image (check --image)"},
		},
		"an old report":    {[]phase{{1, only(broken), false}, {999, only(lingering), false}}, []string{"5 " + waits}},
		"a report renewed": {[]phase{{90, only(lingering), false}, {91, only(broken), false}}, []string{"5 " + waits, "90 " + fails}},
	} {
		var got []string
		second := 0
		w := waiting{job: "j", notify: func(text string) { got = append(got, fmt.Sprint(second, " ", text)) }}
		var err error
		for _, p := range c.phases {
			for ; second < p.until && err == nil; second++ {
				err = w.observe(time.Unix(int64(second), 0), p.obstacles, p.running)
			}
		}
		if err != nil {
			got = append(got, fmt.Sprint(second-1, " ", err))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestObstacles(t *testing.T) {
	const (
		helpless = " preemption: 0/2 nodes are available: 2 Preemption is not helpful for scheduling."
		quota    = "exceeded quota: q, requested: limits.cpu=2,limits.memory=%s, used: limits.cpu=3,limits.memory=1Gi, limited: limits.cpu=4,limits.memory=1500M"
	)
	for _, c := range []struct {
		got     obstacle
		advice  string
		lasting bool
	}{
		{slurmObstacle("Resources"), "", false},
		{slurmObstacle("QOSMaxJobsPerUserLimit"), "", false},
		{slurmObstacle("QOSMaxCpuPerUserLimit"), "", false},
		{slurmObstacle("AssocGrpMemLimit"), "", false},
		{slurmObstacle("ReqNodeNotAvail, Reserved for maintenance"), "--partition", false},
		{slurmObstacle("QOSMaxWallDurationPerJobLimit"), "--time-limit", true},
		{slurmObstacle("QOSMaxMemoryPerJob"), "lower --task-memory", true},
		{slurmObstacle("AssocMaxCpuPerJobLimit"), "lower --cpus,", true},
		{slurmObstacle("QOSMaxCpuPerNode"), "lower --cpus,", true},
		{unschedulable("0/2 nodes are available: 2 Insufficient cpu, 2 Insufficient memory." + helpless), "lower --cpus or --task-memory", true},
		{unschedulable("0/2 nodes are available: 1 Insufficient memory, 1 node(s) were unschedulable." + helpless), "wait, or", false},
		{unschedulable("0/2 nodes are available: 2 Insufficient cpu. preemption: 1 No preemption victims found for incoming pod, 1 Preemption is not helpful"), "wait, or", false},
		{unschedulable("0/2 nodes are available: pod has unbound immediate PersistentVolumeClaims." + helpless), "", false},
		{refusedPod(fmt.Sprintf(quota, "1430Mi")), "must end first", false},
		{refusedPod(fmt.Sprintf(quota, "1431Mi")), "lower --task-memory", true},
		{refusedPod("failed quota: q: must specify limits.cpu for: task"), "set --cpus", true},
	} {
		if !strings.Contains(c.got.advice, c.advice) || c.lasting != (c.got.patience > 0) {
			t.Errorf("got %#v, want the advice %q and lasting %v", c.got, c.advice, c.lasting)
		}
	}
	for text, want := range map[string]float64{"3": 3, "500m": 0.5, "2k": 2000, "2Ki": 2048, "1Ti": 1 << 40, "12e3": 12000} {
		if got := quantity(text); got != want {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
	if got := quantity("much"); !math.IsNaN(got) {
		t.Errorf("a word is %v", got)
	}
}
