package engine

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Render returns the batch script for all of the job's tasks.
func (s *slurm) Render(job Job) (string, error) {
	if err := job.check(); err != nil {
		return "", err
	}
	all := make([]int, job.Tasks)
	for i := range all {
		all[i] = i
	}
	return s.script(job, all), nil
}

// script returns the batch script for some tasks, in ascending order.
func (s *slurm) script(job Job, tasks []int) string {
	return s.scriptWith(job, ranges(tasks), s.comment(job))
}

// comment is the fingerprint of the job's script, and of the variables that sbatch
// reads as further options.
func (s *slurm) comment(job Job) string {
	request := slices.DeleteFunc(s.environ(job), func(v string) bool { return !strings.HasPrefix(v, "SBATCH_") })
	slices.Sort(request)
	return "gramstore-" + fingerprint(append(request, s.scriptWith(job, strconv.Itoa(job.Tasks), ""))...)
}

// scriptWith returns the batch script with the given --array and --comment.
//
// The script opens its own log, since --output cannot name every path, and ends it
// with the exit status, which thus outlives the controller's record of the job.
// Slurm's own requeueing is off: it waits minutes and counts no attempts.
func (s *slurm) scriptWith(job Job, array, comment string) string {
	var b strings.Builder
	option := func(name, value string) {
		if value == "" {
			return
		}
		if !plainWord.MatchString(value) {
			value = `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
		}
		fmt.Fprintf(&b, "#SBATCH --%s=%s\n", name, value)
	}
	b.WriteString("#!/bin/sh\n")
	option("job-name", job.Name)
	option("comment", comment)
	option("array", array)
	option("partition", s.Partition)
	option("account", s.Account)
	option("ntasks", "1")
	if s.CPUs > 0 {
		option("cpus-per-task", strconv.Itoa(s.CPUs))
	}
	if m := s.mebibytes(job); m > 0 {
		option("mem", fmt.Sprint(m, "M"))
	}
	if s.Disk > 0 {
		option("tmp", fmt.Sprint(ceilDiv(s.Disk, mib), "M"))
	}
	if s.TimeLimit > 0 {
		option("time", fmt.Sprint(ceilDiv(s.TimeLimit, time.Minute)))
	}
	option("export", "ALL")
	option("output", "/dev/null")
	b.WriteString("#SBATCH --no-requeue\n\n")

	fmt.Fprintf(&b, "mkdir -p %s\n", shellQuote(s.LogDir))
	fmt.Fprintf(&b, "exec >%s\"${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}.log\" 2>&1\n", shellQuote(s.logPrefix(job)))
	for _, name := range slices.Sorted(maps.Keys(job.Env)) {
		fmt.Fprintf(&b, "export %s=%s\n", name, shellQuote(job.Env[name]))
	}
	b.WriteString(shellLine(job.Command))
	b.WriteString("\nstatus=$?\nprintf '\\n[exit status %d]\\n' \"$status\"\nexit \"$status\"\n")
	return b.String()
}

// namedClusters returns the clusters that sbatch would choose from, if not the local one.
func namedClusters() string { return cmp.Or(os.Getenv("SBATCH_CLUSTERS"), os.Getenv("SLURM_CLUSTERS")) }

// environ returns the process's environment without the variables that would
// override the script's options or filter what squeue, sinfo and scancel see. It turns
// SBATCH_CLUSTERS into SLURM_CLUSTERS, which all of those commands read.
func (s *slurm) environ(job Job) []string {
	drop := []string{"SQUEUE_", "SCANCEL_", "SINFO_", "SLURM_CLUSTERS=", "SBATCH_ARRAY_INX=", "SBATCH_JOB_NAME=", "SBATCH_EXPORT=",
		"SBATCH_OUTPUT=", "SBATCH_ERROR=", "SBATCH_REQUEUE=", "SBATCH_WAIT=", "SBATCH_CLUSTERS="}
	for prefix, set := range map[string]bool{
		"SBATCH_PARTITION=": s.Partition != "",
		"SBATCH_ACCOUNT=":   s.Account != "",
		"SBATCH_TIMELIMIT=": s.TimeLimit > 0,
		"SBATCH_MEM_PER_":   s.mebibytes(job) > 0,
	} {
		if set {
			drop = append(drop, prefix)
		}
	}
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return slices.ContainsFunc(drop, func(prefix string) bool { return strings.HasPrefix(v, prefix) })
	})
	if cluster := namedClusters(); cluster != "" {
		env = append(env, "SLURM_CLUSTERS="+cluster)
	}
	return env
}

// ranges writes ascending indices as Slurm reads them: "0-2,5".
func ranges(indices []int) string {
	var parts []string
	for i := 0; i < len(indices); i++ {
		first := indices[i]
		for i+1 < len(indices) && indices[i+1] == indices[i]+1 {
			i++
		}
		if indices[i] == first {
			parts = append(parts, strconv.Itoa(first))
		} else {
			parts = append(parts, fmt.Sprintf("%d-%d", first, indices[i]))
		}
	}
	return strings.Join(parts, ",")
}

func (s *slurm) logPrefix(job Job) string { return filepath.Join(s.LogDir, job.Name+".") }

func (s *slurm) logPath(job Job, e element) string {
	return fmt.Sprintf("%s%d_%d.log", s.logPrefix(job), e.array, e.task)
}

var (
	logSuffix  = regexp.MustCompile(`^\d+_\d+\.log$`)
	statusLine = regexp.MustCompile(`\n\[exit status (\d+)\]\n$`)
)

// removeLogs deletes the logs of every attempt at the job, those of earlier drivers
// included. A log that stays is no reason to fail finished work.
func (s *slurm) removeLogs(job Job) {
	entries, _ := os.ReadDir(s.LogDir)
	for _, entry := range entries {
		if rest, ok := strings.CutPrefix(entry.Name(), job.Name+"."); ok && logSuffix.MatchString(rest) {
			os.Remove(filepath.Join(s.LogDir, entry.Name()))
		}
	}
}

// readLog returns the end of a log, and the exit status that closes it or else -1.
func readLog(path string) (tail string, status int) {
	f, err := os.Open(path)
	if err != nil {
		return "", -1
	}
	defer f.Close()
	const window = 8 << 10
	_, _ = f.Seek(-window, io.SeekEnd) // fails on a shorter file, which is then read whole
	text, _ := io.ReadAll(io.LimitReader(f, window))
	status = -1
	if m := statusLine.FindSubmatch(text); m != nil {
		status, _ = strconv.Atoi(string(m[1]))
		text = text[:len(text)-len(m[0])]
	}
	return lastLines(string(text), tailLines), status
}
