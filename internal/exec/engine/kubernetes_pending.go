package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// lookInterval is the least time between listings of a Job's pods.
const lookInterval = 2 * time.Second

// checkPending says why tasks are not running, and fails a job whose pods can never
// start or keep being evicted. Kubernetes would go on trying for ever.
func (r *kubernetesRun) checkPending(ctx context.Context, state *jobState) error {
	now, status := time.Now(), state.Status
	r.proven = r.proven || status.Ready+status.Succeeded > 0
	if status.Ready+status.Succeeded >= r.job.Tasks {
		return r.waiting.observe(now, nil, true)
	}
	if why, suspended := status.Conditions.holds("Suspended"); suspended {
		return r.waiting.observe(now, []obstacle{{reason: why, advice: "whoever suspended it, or its queue, must resume it"}}, false)
	}
	if now.Sub(r.looked) < lookInterval {
		return nil
	}
	r.looked = now
	pods, err := r.pods(ctx)
	if err != nil {
		return r.waiting.observe(now, []obstacle{blind(err)}, status.Ready > 0)
	}
	if err := r.countEvictions(pods); err != nil {
		return err
	}
	obstacles, running := r.obstacles(ctx, pods, status.Succeeded)
	for i, o := range obstacles {
		if r.proven && o.patience > 0 { // the request was sound once, so the fault may pass
			obstacles[i].patience = provenPatience
		}
	}
	return r.waiting.observe(now, obstacles, running)
}

// blind is the obstacle of a driver that cannot see the real one.
func blind(err error) obstacle {
	o := obstacle{reason: "the cause is unknown: " + err.Error()}
	if strings.Contains(err.Error(), "Forbidden") {
		o.advice = "give the driver the role in deploy/kubernetes/rbac.yaml"
	}
	return o
}

func (r *kubernetesRun) obstacles(ctx context.Context, pods []podState, succeeded int) (obstacles []obstacle, running bool) {
	present, finished := 0, 0
	known := map[obstacle]bool{} // pods that wait alike are asked about once
	for _, pod := range pods {
		switch phase := pod.Status.Phase; {
		case phase == "Succeeded":
			finished++
		case phase == "Failed" || pod.Metadata.DeletionTimestamp != "":
		case phase == "Running":
			present++
			running = true
		default:
			present++
			if o := podObstacle(&pod); !known[o] {
				known[o] = true
				obstacles = append(obstacles, r.withEvents(ctx, &pod, o))
			}
		}
	}
	if present+max(finished, succeeded) < r.job.Tasks {
		obstacles = append(obstacles, r.missingPods(ctx))
	}
	return obstacles, running
}

const creating = "ContainerCreating"

// podObstacle interprets the status of a pending pod.
func podObstacle(pod *podState) obstacle {
	if c := pod.Status.Conditions.find("PodScheduled"); c.Status == "False" {
		return unschedulable(cmp.Or(c.Message, c.Reason))
	}
	for _, c := range pod.Status.ContainerStatuses {
		w := c.State.Waiting
		reason := strings.TrimSuffix(w.Reason+": "+w.Message, ": ")
		switch w.Reason {
		case "":
		case "ErrImagePull", "ImagePullBackOff", "ErrImageNeverPull", "InvalidImageName":
			return obstacle{reason: reason, advice: "check --image", patience: outsidePatience}
		case "CreateContainerConfigError":
			return obstacle{reason: reason, advice: "check --secret", patience: outsidePatience}
		default:
			return obstacle{reason: reason}
		}
	}
	return obstacle{reason: "Pending"}
}

// remedies matches the end of a verdict, where the scheduler lists what it tried in vain.
var remedies = regexp.MustCompile(`(\. not found| no new claims to deallocate.*| preemption: .*)$`)

// unschedulable interprets the scheduler's verdict on a pod.
func unschedulable(message string) obstacle {
	has := func(part string) bool { return strings.Contains(message, part) }
	o := obstacle{reason: remedies.ReplaceAllString(message, "")}
	if has("persistentvolumeclaim") && has("not found") {
		o.advice, o.patience = "name a claim of this namespace with --volume", setupPatience
		return o
	}
	var flags []string
	for _, f := range [][2]string{{"cpu", "--cpus"}, {"memory", "--task-memory"}, {"ephemeral-storage", "--task-disk"}} {
		if has("Insufficient " + f[0]) {
			flags = append(flags, f[1])
		}
	}
	if len(flags) == 0 {
		return o
	}
	o.advice = "lower " + strings.Join(flags, " or ")
	// The scheduler seeks victims on any node that is big enough but busy. A node
	// that is cordoned or unwell has not been measured.
	tooSmall := has("Preemption is not helpful") && !has("No preemption victims")
	nodesAway := has("unschedulable") || has("node.kubernetes.io/")
	if tooSmall && !nodesAway {
		o.patience = outsidePatience
	} else {
		o.advice = "wait, or " + o.advice
	}
	return o
}

// withEvents adds what only a pod's events tell: why its container is still being
// created, or that an autoscaler is adding a node for it.
func (r *kubernetesRun) withEvents(ctx context.Context, pod *podState, o obstacle) obstacle {
	needsNode := o.patience > 0 && strings.Contains(o.reason, "Insufficient")
	if o.reason != creating && !needsNode {
		return o
	}
	events, err := r.events(ctx, pod.Metadata.UID)
	if err != nil { // a node may be on its way
		o.patience = 0
	}
	for _, e := range events {
		switch {
		case needsNode && (e.Reason == "TriggeredScaleUp" || e.Reason == "Nominated"): // by the Cluster Autoscaler, or Karpenter
			return obstacle{reason: o.reason, advice: "a node is being added"}
		case !needsNode && (e.Type == "Warning" && e.Reason != "FailedScheduling" || e.Reason == "Pulling"):
			return obstacle{reason: creating + ": " + e.Message}
		}
	}
	return o
}

// podPrefix starts a refusal with the name of the pod, which differs at each try.
var podPrefix = regexp.MustCompile(`^(\(combined from similar events\): )?(Error creating: )?((pods|Pod) "[^"]*" is \w+: )?`)

// missingPods says why some tasks have no pod. Only the controller's latest try
// counts: events linger for an hour after their cause is mended.
func (r *kubernetesRun) missingPods(ctx context.Context) obstacle {
	events, err := r.events(ctx, r.uid)
	if err != nil {
		return blind(err)
	}
	i := slices.IndexFunc(events, func(e event) bool { return e.Reason == "FailedCreate" || e.Reason == "SuccessfulCreate" })
	switch {
	case i < 0:
		return obstacle{reason: "the Job's controller has created no pod yet"}
	case events[i].Reason == "SuccessfulCreate":
		return obstacle{reason: "the Job's controller pauses before it replaces a pod"}
	}
	o := refusedPod(podPrefix.ReplaceAllString(events[i].Message, ""))
	o.old = events[i] == r.refusal
	r.refusal = events[i]
	return o
}

// refusedPod interprets the API server's refusal to create a pod.
func refusedPod(message string) obstacle {
	has := func(part string) bool { return strings.Contains(message, part) }
	o := obstacle{reason: message, patience: setupPatience}
	switch {
	case has("exceeded quota"):
		o.advice = aboveQuota(message)
		if o.advice == "" { // the quota is a queue
			o.advice, o.patience = "other pods must end first", 0
		}
	case has("service account"):
		o.advice = "check --service-account"
	case has("must specify"), has("usage per"), has("must be less than"): // a quota or a LimitRange
		o.advice = "set --cpus, --task-memory or --task-disk to suit the namespace"
	case has("failed calling webhook"), unreachable.MatchString(message):
		o.patience = provenPatience
	default:
		o.advice = "choose another --namespace, or ask its administrator"
	}
	return o
}

var quotaMessage = regexp.MustCompile(`requested: (\S+), used: \S+, limited: (\S+)`)

// aboveQuota returns the way out if one pod asks for more than the whole quota.
func aboveQuota(message string) string {
	m := quotaMessage.FindStringSubmatch(message)
	if m == nil {
		return ""
	}
	limits := strings.Split(m[2], ",") // of the same resources, in the same order
	for i, request := range strings.Split(m[1], ",") {
		name, asked, _ := strings.Cut(request, "=")
		limit, found := strings.CutPrefix(limits[min(i, len(limits)-1)], name+"=")
		if exceeds := found && quantity(asked) > quantity(limit); !exceeds {
			continue
		}
		switch {
		case strings.HasSuffix(name, "cpu"):
			return "lower --cpus"
		case strings.HasSuffix(name, "memory"):
			return "lower --task-memory"
		case strings.HasSuffix(name, "ephemeral-storage"):
			return "lower --task-disk"
		}
		return "choose another --namespace"
	}
	return ""
}

// quantity reads an amount such as 500m, 2G or 1536Mi. It gives NaN for other text.
func quantity(text string) float64 {
	digits := strings.TrimRight(text, "mkKMGTPEi")
	value, err := strconv.ParseFloat(digits, 64)
	suffix, binary := strings.CutSuffix(text[len(digits):], "i")
	power := float64(strings.Index("KMGTPE", strings.ToUpper(suffix)) + 1)
	switch {
	case err != nil:
		return math.NaN()
	case suffix == "":
		return value
	case suffix == "m":
		return value / 1000
	case binary:
		return value * math.Pow(1024, power)
	}
	return value * math.Pow(1000, power)
}

// countEvictions tells of each pod that the cluster has stopped, and bounds how often
// that may befall one task. The Job's policy ignores such pods, and keeps each until
// it is replaced. That pause starts at ten seconds and doubles, so a slow driver can miss
// only the first few. Making way for another pod has no bound.
func (r *kubernetesRun) countEvictions(pods []podState) error {
	limit := 2 * (r.Retries + 1)
	for _, pod := range pods {
		c, task := pod.Status.Conditions.find("DisruptionTarget"), pod.task()
		if c.Status != "True" || pod.Status.Phase == "Succeeded" || r.disrupted[pod.Metadata.Name] {
			continue
		}
		r.disrupted[pod.Metadata.Name] = true
		why := obstacle{reason: cmp.Or(pod.Status.Message, c.Message, c.Reason)}
		if c.Reason == "PreemptionByScheduler" {
			r.Notify(fmt.Sprintf("task %d of %s was preempted, and will run again: %s", task, r.job.Name, why))
			continue
		}
		r.evictions[task]++
		if r.evictions[task] >= limit {
			why.advice = cmp.Or(evictionAdvice(why.reason), "raise --task-retries")
			return fmt.Errorf("task %d of %s was evicted %d times: %s", task, r.job.Name, limit, why)
		}
		r.Notify(fmt.Sprintf("task %d of %s was evicted, and will run again: %s", task, r.job.Name, why))
	}
	return nil
}

func evictionAdvice(message string) string {
	switch message = strings.ToLower(message); {
	case strings.Contains(message, "ephemeral"), strings.Contains(message, "diskpressure"):
		return "request the space with --task-disk, or raise --memory so that tasks spill less"
	case strings.Contains(message, "memory"):
		return moreMemory
	}
	return ""
}
