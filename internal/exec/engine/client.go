package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
)

const (
	callTimeout   = 2 * time.Minute  // for one command of the scheduler's client
	cancelTimeout = 15 * time.Second // for cancelling a job after an interrupt
	longestPoll   = 5 * time.Second  // less than the time for which an evicted pod stays
	outageLimit   = 10 * time.Minute // how long a scheduler may stay out of reach
)

// client calls a scheduler's commands and rides out its passing failures.
type client struct {
	poll    time.Duration
	outage  time.Duration
	notify  func(string)
	reached atomic.Bool // the scheduler has answered at least once
}

func newClient(s Settings) client { return client{poll: s.Poll, outage: outageLimit, notify: s.Notify} }

// passing marks an error that may clear by itself.
type passing struct{ error }

func (p passing) Unwrap() error { return p.error }

// unreachable matches what sbatch and kubectl say when the fault is not in the request.
var unreachable = regexp.MustCompile(`(?i)unable to (contact|connect)|timed out|timeout|temporarily|zero bytes|` +
	`connection (refused|reset|failure)|was refused|standby mode|unavailable|too ?many ?requests|\bEOF\b|deadline exceeded`)

// call runs a command and returns its output. A nil env is the process's own.
func call(ctx context.Context, env []string, stdin, name string, args ...string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	var stderr bytes.Buffer
	cmd.Env, cmd.Stdin, cmd.Stderr = env, strings.NewReader(stdin), &stderr
	// A submission under way gets a moment to land, so that cancelling finds it.
	cmd.Cancel, cmd.WaitDelay = nil, 500*time.Millisecond
	out, err := cmd.Output()
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return out, nil
	case errors.Is(err, exec.ErrNotFound):
		return nil, fmt.Errorf("%s is not on PATH: run this on a machine that can submit to the cluster", name)
	case ctx.Err() != nil:
		return nil, passing{fmt.Errorf("%s did not answer: %w", name, ctx.Err())}
	}
	if said := strings.Join(strings.Fields(lastLines(stderr.String(), 3)), " "); said != "" {
		err = errors.New(strings.TrimPrefix(said, name+": "))
	}
	err = fmt.Errorf("%s: %w", name, err)
	if unreachable.MatchString(stderr.String()) {
		return nil, passing{err}
	}
	return nil, err
}

// queried classifies the outcome of a status query. Once the scheduler has answered,
// the settings are known to be right, so any failure may pass.
func (c *client) queried(err error) error {
	if err != nil {
		return passing{err}
	}
	c.reached.Store(true)
	return nil
}

// watch calls step until it reports that the job is done, or fails for good.
func (c *client) watch(ctx context.Context, step func(context.Context) (done bool, err error)) error {
	start := time.Now()
	healthy, told := start, false
	for ctx.Err() == nil {
		done, err := step(ctx)
		switch {
		case err == nil && done:
			return nil
		case err == nil:
			healthy, told = time.Now(), false
		case ctx.Err() != nil:
			return ctx.Err()
		case !errors.As(err, new(passing)) || !c.reached.Load():
			return err
		case time.Since(healthy) > c.outage:
			return fmt.Errorf("the scheduler has been out of reach for %v: %w", c.outage, err)
		case time.Since(healthy) > quietWait && !told:
			told = true
			c.notify(fmt.Sprintf("waiting up to %v for the scheduler: %v", c.outage, err))
		}
		wait := c.poll
		if wait == 0 { // a twentieth of the time so far: prompt for short jobs, light on a shared controller
			wait = min(max(time.Since(start)/20, 100*time.Millisecond), longestPoll)
		}
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	return ctx.Err()
}

// leave is the way out of a Run whose job is not finished: it detaches or abandons.
func leave(ctx context.Context, cause error, env, cancel []string) error {
	if errors.Is(context.Cause(ctx), ErrDetach) {
		return detached{cause, shellLine(cancel)}
	}
	return abandon(ctx, cause, env, cancel)
}

type detached struct {
	cause  error
	cancel string // the command that ends the job
}

func (d detached) Error() string {
	return "the tasks go on, and the same command adopts them; to stop them, run " + d.cancel
}

func (d detached) Unwrap() []error { return []error{d.cause, ErrLeftRunning} }

// abandon cancels a job with the given command, even if ctx has ended, and returns cause.
func abandon(ctx context.Context, cause error, env, command []string) error {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), cancelTimeout)
		defer cancel()
	}
	if _, err := call(ctx, env, "", command[0], command[1:]...); err != nil {
		return fmt.Errorf("%w; %w (%s): stop it with %s", cause, ErrLeftRunning, err.Error(), shellLine(command))
	}
	return cause
}

var plainWord = regexp.MustCompile(`^[A-Za-z0-9_@%+=:,./-]+$`)

// shellQuote returns s as one word of a POSIX shell. Empty quotes stand on both sides
// of a newline, because sbatch refuses CR LF and reads lines that start with #PBS or
// #BSUB as options, even within quotes.
func shellQuote(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.NewReplacer("'", `'\''`, "\n", "''\n''").Replace(s) + "'"
}

func shellLine(args []string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = shellQuote(arg)
	}
	if words[0] == args[0] && strings.Contains(args[0], "=") { // not an assignment
		words[0] = "'" + args[0] + "'"
	}
	return strings.Join(words, " ")
}
