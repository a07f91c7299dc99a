package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/gramstore/gramstore/internal/exec/cluster"
	"github.com/gramstore/gramstore/internal/exec/engine"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/login"
)

const maxWorkers = 10_000

type clusterFlags struct {
	engine, distribute string
	workers, retries   int
	scratch, binary    string
	settings           engine.Settings
}

func (c *clusterFlags) flags() *pflag.FlagSet {
	f, s := newFlagSet(), &c.settings
	f.StringVar(&c.engine, "engine", "local", "local|slurm|kubernetes")
	f.IntVar(&c.workers, "workers", 4, "the most tasks for one step")
	f.StringVar(&c.distribute, "distribute", "auto", "auto|always: always also sends out the small steps")
	f.StringVar(&c.scratch, "scratch", "", "the prefix or shared `DIR` for working files (default: inside the matrix)")
	f.StringVar(&c.binary, "worker-binary", "", "the `PATH` of gramstore for tasks (default: this one's, or the image's)")
	f.DurationVar(&s.TimeLimit, "time-limit", 0, "for each task, such as 2h")
	f.IntVar(&s.CPUs, "cpus", 0, "for each task")
	f.Var((*byteSize)(&s.Memory), "task-memory", "to request for each task (default: --memory and some headroom)")
	f.Var((*byteSize)(&s.Disk), "task-disk", "temporary space to request for each task")
	f.IntVar(&c.retries, "task-retries", 2, "further attempts at a task that fails")
	f.StringVar(&s.Partition, "partition", "", "Slurm: the partition's `NAME`")
	f.StringVar(&s.Account, "account", "", "Slurm: the account's `NAME`")
	f.StringVar(&s.LogDir, "log-dir", "", "Slurm: a shared `DIR` for the tasks' logs (default: the working directory)")
	f.StringVar(&s.Image, "image", "", "Kubernetes: the tasks' `IMAGE`")
	f.StringVar(&s.Namespace, "namespace", "", "Kubernetes: the namespace's `NAME`")
	f.StringVar(&s.Context, "kube-context", "", "Kubernetes: the `NAME` of kubectl's context")
	f.StringVar(&s.ServiceAccount, "service-account", "", "Kubernetes: the `NAME` of the tasks' service account")
	f.StringVar(&s.Secret, "secret", "", "Kubernetes: the `NAME` of a Secret with the tasks' AWS variables")
	f.StringVar(&s.Volume, "volume", "", "Kubernetes: `CLAIM:/PATH` of a shared volume")
	return f
}

func (c *clusterFlags) local() bool { return c.engine == "local" }

func (c *clusterFlags) check(given *pflag.FlagSet) (err error) {
	switch {
	case !c.local() && c.engine != "slurm" && c.engine != "kubernetes":
		return usage("unknown --engine %q: choose from local, slurm, kubernetes", c.engine)
	case c.distribute != "auto" && c.distribute != "always":
		return usage("unknown --distribute %q: choose auto or always", c.distribute)
	case c.workers > maxWorkers:
		return usage("--workers is %d, but may be at most %d", c.workers, maxWorkers)
	case c.retries < 0:
		return usage("--task-retries is %d, but must be 0 or more", c.retries)
	case given.Changed("engine"):
		return nil
	}
	new(clusterFlags).flags().VisitAll(func(f *pflag.Flag) {
		if err == nil && given.Changed(f.Name) {
			err = usage("--%s is for cluster runs: add --engine slurm or --engine kubernetes; one machine already uses all its cores", f.Name)
		}
	})
	return err
}

// useCluster makes the session's steps run on the cluster, if one was named. home
// is the matrix that is read or built, and sources are any files that tasks read.
func (a *app) useCluster(home string, ref *matrix.Ref, sources ...string) error {
	c := a.cluster
	if c.local() {
		return nil
	}
	scratch := cmp.Or(c.scratch, home)
	if err := bucket.CheckWritable(scratch); err != nil {
		return usage("a cluster run needs --scratch, or a matrix that it can write beside: %v", err)
	}
	for _, url := range append(sources, home, scratch) {
		if a.resources.Client.NeedsQuery(url) {
			return usage("tasks cannot read %s, since its query may be secret and is not passed on: import it without --engine first", url)
		}
		if c.engine == "kubernetes" && c.settings.Volume == "" && url != "" && !bucket.IsRemote(url) {
			return usage("pods cannot see %s: use s3://, or mount a shared volume with --volume", url)
		}
	}
	if c.settings.Retries = c.retries; c.retries == 0 {
		c.settings.Retries = -1
	}
	c.settings.Notify = a.note
	e, err := engine.New(c.engine, c.settings)
	if err != nil {
		return usageError{err}
	}
	command, err := a.workerCommandLine()
	if err != nil {
		return err
	}
	a.driver, err = cluster.NewDriver(a.resources, cluster.Config{Engine: e, Workers: c.workers, Always: c.distribute == "always",
		Command: command, Scratch: scratch, Job: a.jobName(), Matrix: ref, Warn: a.warn})
	if err == nil {
		a.resources.Remote = a.driver
	}
	return err
}

// note tells of the scheduler's doings. They are no part of a result, as warnings are.
func (a *app) note(text string) {
	a.progress.clear()
	fmt.Fprintln(a.stderr, "note:", text)
}

// jobName leaves out the flags that only say how to run, so that a rerun with more
// time or memory finds the finished work.
func (a *app) jobName() string {
	name, ofCluster := fmt.Sprintf("%s %q", a.command.Name(), a.args), new(clusterFlags).flags()
	a.command.Flags().Visit(func(f *pflag.Flag) {
		if ofCluster.Lookup(f.Name) == nil && !slices.Contains([]string{"json", "dry-run", "memory", "concurrency", "temp-dir"}, f.Name) {
			name += fmt.Sprintf(" %s=%q", f.Name, f.Value)
		}
	})
	return name
}

// workerCommandLine passes on the settings that are not secret. A Slurm task
// inherits the environment, and a pod does not.
func (a *app) workerCommandLine() ([]string, error) {
	s3, binary, tempDir := a.shared.s3, a.cluster.binary, a.shared.tempDir
	if a.cluster.engine == "kubernetes" {
		var variables login.Profile
		s3.Endpoint = cmp.Or(s3.Endpoint, variables.Endpoint("s3"))
		s3.Region = cmp.Or(s3.Region, variables.Region())
		binary, tempDir = cmp.Or(binary, "gramstore"), ""
	}
	if strings.Contains(s3.Endpoint, "@") {
		return nil, usage("the endpoint has a user or a password in it, which the scheduler would show: give keys in the AWS variables")
	}
	if binary == "" {
		var err error
		if binary, err = os.Executable(); err != nil {
			return nil, fmt.Errorf("finding this program for the tasks: %w; name it with --worker-binary", err)
		}
	}
	command := []string{binary, "worker", "--memory=" + strconv.FormatInt(a.resources.Memory, 10), "--concurrency=" + strconv.Itoa(s3.Concurrency)}
	for _, f := range [][2]string{{"endpoint", s3.Endpoint}, {"region", s3.Region}, {"temp-dir", tempDir}} {
		if f[1] != "" {
			command = append(command, "--"+f[0]+"="+f[1])
		}
	}
	if s3.Anonymous {
		command = append(command, "--anonymous")
	}
	if s3.InstanceRole {
		command = append(command, "--instance-role")
	}
	if s3.RequesterPays {
		command = append(command, "--requester-pays")
	}
	if s3.SoleWriter {
		command = append(command, "--sole-writer")
	}
	return command, nil
}

// workerCommand is what the scheduler runs. It is no part of the public contract:
// a worker serves only a driver of its own version.
func (a *app) workerCommand() *cobra.Command {
	var t cluster.Task
	c := &cobra.Command{
		Use:    "worker --driver VERSION SCRATCH STEP",
		Hidden: true,
		Args:   arguments("SCRATCH", "STEP"),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			t.Scratch, t.Step = args[0], args[1]
			if t.Index, err = engine.TaskIndex(os.Getenv); err != nil {
				return permanentError{err}
			}
			if err = cluster.Work(ctx, a.resources, t); cluster.Permanent(err) {
				return permanentError{err}
			}
			return err
		}),
	}
	c.Flags().StringVar(&t.Driver, "driver", "", "the driver's version")
	return c
}
