package engine

import (
	"context"
	"os"
	"strconv"
	"strings"
)

// element identifies one attempt: a task of one job array.
type element struct{ array, task int }

// wholeArray is the task of an array's own record. That is all that squeue shows of
// tasks that were cancelled before any of them started.
const wholeArray = -1

// record is what squeue knows of an element.
type record struct {
	state     string
	wait      int  // the script's status, as wait(2) encodes it
	preempted bool // also if the task then ended by itself, in its time of grace
	cpus      int
	timeLimit string
	partition string // or several, with commas
	reason    string
	comment   string
}

func (r record) live() bool {
	switch r.state {
	case "", "COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL", "DEADLINE":
		return false
	}
	return true
}

// queue holds every element of one job name that the controller remembers.
type queue map[element]record

const queueFormat = "ArrayJobID:|,ArrayTaskID:|,State:|,exit_code:|,PreemptTime:|,MinCpus:|,TimeLimit:|,Partition:|,Reason:|,Comment:"

func (r *slurmRun) selector() []string {
	return []string{"--user=" + strconv.Itoa(os.Getuid()), "--name=" + r.job.Name}
}

func (r *slurmRun) queue(ctx context.Context) (queue, error) {
	out, err := call(ctx, r.env, "", "squeue", append(r.selector(), "--noheader", "--all", "--array", "--states=all", "--Format="+queueFormat)...)
	if err := r.queried(err); err != nil {
		return nil, err
	}
	return parseQueue(string(out)), nil
}

func parseQueue(text string) queue {
	q := queue{}
	for _, f := range table(text, strings.Count(queueFormat, ",")+1) {
		task, err := strconv.Atoi(f[1])
		if err != nil {
			task = wholeArray
		}
		q[element{number(f[0]), task}] = record{
			state: f[2], wait: number(f[3]), preempted: f[2] == "PREEMPTED" || strings.ContainsAny(f[4], "0123456789"),
			cpus: number(f[5]), timeLimit: f[6], partition: f[7], reason: f[8], comment: f[9],
		}
	}
	return q
}

// find returns the record of an attempt, or the zero record.
func (q queue) find(e element) record {
	if rec, ok := q[e]; ok {
		return rec
	}
	if whole := q[element{e.array, wholeArray}]; whole.state == "CANCELLED" {
		return whole
	}
	return record{}
}

func (q queue) remembers(array int) bool {
	for e := range q {
		if e.array == array {
			return true
		}
	}
	return false
}

// table splits lines at "|". It drops those of another shape, such as "CLUSTER: name".
func table(text string, columns int) (rows [][]string) {
	for line := range strings.Lines(text) {
		if fields := strings.SplitN(strings.TrimSpace(line), "|", columns); len(fields) == columns {
			rows = append(rows, fields)
		}
	}
	return rows
}

// number reads a count. Words such as UNLIMITED give 0.
func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
