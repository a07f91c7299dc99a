package engine

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// How long an obstacle must last before the job is given up.
const (
	// limitPatience is for a limit that the scheduler has found the job to pass.
	limitPatience = 5 * time.Second
	// setupPatience is for an object that may be just about to be created.
	setupPatience = 20 * time.Second
	// outsidePatience is for what a registry, an autoscaler or a periodic pass of the
	// scheduler may yet change.
	outsidePatience = time.Minute
	// provenPatience is the least for a job of which some task has run.
	provenPatience = 5 * time.Minute
)

// quietWait is how long tasks may wait before the user is told why.
const quietWait = 5 * time.Second

// maxReasons is the most reasons in one message.
const maxReasons = 3

// An obstacle is one reason that a task is not running.
type obstacle struct {
	reason string // in the scheduler's own words
	advice string // what the user can do, if anything
	// patience is zero for an obstacle that may clear by itself.
	patience time.Duration
	// old marks a report that the scheduler has not renewed since the last look.
	// Its cause may be gone.
	old bool
}

func (o obstacle) String() string {
	text := strings.TrimSuffix(strings.Join(strings.Fields(o.reason), " "), ".")
	if o.advice != "" {
		text += " (" + o.advice + ")"
	}
	return text
}

// waiting tells the user why a job's tasks wait, and gives up a job that can never start.
type waiting struct {
	job    string
	notify func(string)

	since   time.Time // since when some task has been waiting
	told    string
	blocked time.Time // since when only lasting obstacles have been left
}

// overdue reports whether tasks have waited for long enough to ask why.
func (w *waiting) overdue(now time.Time) bool {
	return !w.since.IsZero() && now.Sub(w.since) >= quietWait
}

// observe takes the obstacles of all the tasks that wait. It never gives up a job while
// a task runs, since that would throw work away.
func (w *waiting) observe(now time.Time, obstacles []obstacle, running bool) error {
	if len(obstacles) == 0 {
		w.since, w.told, w.blocked = time.Time{}, "", time.Time{}
		return nil
	}
	if w.since.IsZero() {
		w.since = now
	}
	lasting, confirmed, patience := !running, true, time.Duration(0)
	for _, o := range obstacles {
		lasting = lasting && o.patience > 0
		confirmed = confirmed && !o.old
		patience = max(patience, o.patience)
	}
	why := explain(obstacles)
	switch {
	case !lasting:
		w.blocked = time.Time{}
	case w.blocked.IsZero():
		w.blocked = now
	case confirmed && now.Sub(w.blocked) >= patience:
		return fmt.Errorf("job %s cannot start: %s", w.job, why)
	}
	gist := counts.ReplaceAllString(why, "")
	if w.overdue(now) && gist != w.told {
		w.told = gist
		w.notify(fmt.Sprintf("job %s is waiting: %s", w.job, why))
	}
	return nil
}

// counts matches numbers, as of nodes, whose change is no new reason.
var counts = regexp.MustCompile(`\d+`)

// explain lists the distinct obstacles, in an order that does not depend on theirs.
func explain(obstacles []obstacle) string {
	var texts []string
	for _, o := range obstacles {
		texts = append(texts, o.String())
	}
	slices.Sort(texts)
	texts = slices.Compact(texts)
	if len(texts) > maxReasons {
		texts = append(texts[:maxReasons], "and more")
	}
	return strings.Join(texts, "; ")
}

// Advice that both schedulers give.
const (
	moreTime   = "raise --time-limit, or use more --workers"
	moreMemory = "raise --task-memory"
)
